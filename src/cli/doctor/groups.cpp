#include <fmt/core.h>
#include <nlohmann/json.hpp>

#include "lispgped/cli/doctor/doctor.hpp"
#include "lispgped/cli/views/units.hpp"

namespace lispgped::cli {
namespace {

Finding group_refusal_finding(const std::string& tunnel, const Json& row) {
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
            fmt::format("tunnel {}: group {} has refused {}, the last {}", tunnel, group,
                        counted(row.at("packets"), "packet"), source),
            fmt::format("if that is not meant, {}; answers and broadcasts need a rule too", remedy)};
}

}  // namespace

void examine_group_refusals(const Patient& patient, Findings& findings) {
    if (patient.daemon.is_null()) return;
    for (const Json& tunnel : patient.daemon.at("tunnels")) {
        // An older daemon has no groups.
        for (const Json& row : tunnel.value("group-refusals", Json::array()))
            findings.push_back(group_refusal_finding(text_of(tunnel.at("name")), row));
    }
}

}  // namespace lispgped::cli
