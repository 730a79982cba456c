#include <fmt/core.h>
#include <nlohmann/json.hpp>

#include "lispgped/cli/doctor/doctor.hpp"
#include "lispgped/cli/views/units.hpp"

namespace lispgped::cli {
namespace {

Finding group_refusal_finding(const Json& row) {
    const std::string group = text_of(row.at("group")), id = text_of(row.at("last-source-id"));
    std::string source = "from group " + text_of(row.at("last-source"));
    std::string remedy = fmt::format("add {} to the accept of {}", text_of(row.at("last-source")), group);
    if (row.at("last-source").is_null()) {
        source = fmt::format("from group {}, which the file does not name", id);
        remedy = fmt::format("add a group with id {}, and name it in the accept of {}", id, group);
    } else if (id == "0") {
        source = "without a group";
        remedy = "give the sender a group at its site, or " + remedy;
    }
    return {Severity::warning, "group-policy",
            fmt::format("tunnel {}: group {} has refused {}, the last {}", text_of(row.at("tunnel")), group,
                        counted(row.at("packets"), "packet"), source),
            fmt::format("if that is not meant, {}; answers and broadcasts need a rule too", remedy)};
}

}  // namespace

void examine_group_refusals(const Patient& patient, Findings& findings) {
    constexpr std::size_t enough = 20;
    // An older daemon has no groups.
    if (!patient.daemon.contains("group-refusals")) return;
    const Json& rows = patient.daemon.at("group-refusals");
    for (std::size_t at = 0; at < std::min(rows.size(), enough); ++at)
        findings.push_back(group_refusal_finding(rows[at]));
    if (rows.size() <= enough) return;
    findings.push_back({Severity::warning, "group-policy",
                        fmt::format("{} more groups have refused packets", rows.size() - enough),
                        "\"lispgped show --json\" lists them under group-refusals"});
}

}  // namespace lispgped::cli
