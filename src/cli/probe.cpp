#include <fmt/core.h>
#include <nlohmann/json.hpp>

#include <algorithm>

#include "lispgped/cli/views/table.hpp"
#include "lispgped/cli/views/views.hpp"

namespace lispgped::cli {

std::string draw_probe(const Json& rlocs) {
    if (rlocs.empty()) return "The peer has no RLOC with an address.\n";
    std::vector<Row> rows;
    for (const Json& rloc : rlocs) {
        const Json& round_trip = rloc.at("rtt-ms");
        const Style style = rloc.at("received") == 0                 ? Style::bad
                            : rloc.at("received") == rloc.at("sent") ? Style::good
                                                                     : Style::warning;
        std::string remark = rloc.at("error").is_null() ? "" : text_of(rloc.at("error"));
        if (remark.empty() && rloc.at("path-mtu-measured") != true)
            remark = "the PMTU is the kernel's, not measured";
        rows.push_back({rloc_text(rloc),
                        {text_of(rloc.at("received")) + '/' + text_of(rloc.at("sent")), style},
                        round_trip.is_null() ? "-" : fmt::format("{:.3f} ms", round_trip.get<double>()),
                        text_of(rloc.at("path-mtu")),
                        remark});
    }
    return draw_table(
        {{"RLOC"}, {"ANSWERS", Align::right}, {"RTT", Align::right}, {"PMTU", Align::right}, {""}}, rows);
}

int probe(const CommonOptions& common, const ProbeOptions& options) {
    const Json rlocs = Connection(common).ask(
        {.command = api::Command::probe, .tunnel = options.tunnel, .peer = options.peer},
        "probing each RLOC for its round trip and path MTU");
    if (common.json) {
        print_json(rlocs);
    } else {
        fmt::print("{}", draw_probe(rlocs));
    }
    const auto answered = [](const Json& rloc) { return rloc.at("received") != 0; };
    return std::any_of(rlocs.begin(), rlocs.end(), answered) ? exit_done : exit_failed;
}

}  // namespace lispgped::cli
