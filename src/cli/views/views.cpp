#include "lispgped/cli/views/views.hpp"

#include <fmt/core.h>
#include <nlohmann/json.hpp>

#include <algorithm>
#include <span>

#include "lispgped/cli/views/digest.hpp"
#include "lispgped/cli/views/table.hpp"
#include "lispgped/cli/views/units.hpp"
#include "lispgped/forward/drop.hpp"
#include "lispgped/mapping/counters.hpp"

namespace lispgped::cli {
namespace {

struct CounterView {
    const char* heading;
    const char* when_empty;
    std::span<const forward::CounterName> names;
    Style style;
};

constexpr CounterView drop_view{"DROP", "No drops.\n", forward::drop_names, Style::warning};
constexpr CounterView event_view{"EVENT", "No events.\n", forward::event_names, Style::plain};
constexpr CounterView activity_view{"ACTIVITY", "No control activity.\n", mapping::activity_names,
                                    Style::plain};
constexpr CounterView refusal_view{"REFUSAL", "No refusals.\n", mapping::refusal_names, Style::warning};

/// Only those that have counted something.
std::string draw_counters(const CounterView& view, const Json& counters, Earlier earlier) {
    std::vector<Row> rows;
    for (const auto& [name, value] : counters.get_ref<const Json::object_t&>()) {
        const auto count = value.get<std::uint64_t>();
        if (count == 0) continue;
        Row& row = rows.emplace_back(Row{{name, view.style}, std::to_string(count)});
        if (earlier.report != nullptr) {
            const auto grown = count - std::min(count, earlier.report->value(name, std::uint64_t{0}));
            row.emplace_back(event_rate(static_cast<double>(grown) / earlier.seconds_ago));
        }
        const auto known = std::ranges::find(view.names, std::string_view(name), &forward::CounterName::name);
        if (known != view.names.end()) row.emplace_back(std::string(known->help));
    }
    std::vector<Column> columns{{view.heading}, {"COUNT", Align::right}, {"MEANING"}};
    if (earlier.report != nullptr) columns.insert(columns.end() - 1, {"RATE", Align::right});
    return rows.empty() ? view.when_empty : draw_table(columns, rows);
}

Earlier part_of(Earlier earlier, const char* key) {
    const bool has_it = earlier.report != nullptr && earlier.report->contains(key);
    return {has_it ? &earlier.report->at(key) : nullptr, earlier.seconds_ago};
}

std::string draw_refusals(const Json& control, Earlier earlier) {
    return draw_counters(refusal_view, control.at("refusals"), part_of(earlier, "refusals"));
}

std::string draw_control(const Json& control, Earlier earlier) {
    return draw_counters(activity_view, control.at("activities"), part_of(earlier, "activities")) + '\n' +
           draw_refusals(control, earlier);
}

std::string draw_daemon(const Json& daemon) {
    std::string offloads;
    for (const Json& offload : daemon.at("offloads")) offloads += ' ' + text_of(offload);
    return styled("lispgped " + text_of(daemon.at("version")), Style::bold) +
           printable(fmt::format(", up {}, {}, offloads:{}", elapsed(daemon.at("uptime")),
                                 counted(daemon.at("workers"), "worker"),
                                 offloads.empty() ? " none" : offloads)) +
           '\n';
}

std::string draw_overview(const Json& report, Earlier earlier) {
    std::string text = draw_daemon(report.at("daemon"));
    text += '\n' + draw_some_tunnels(report.at("tunnels"), part_of(earlier, "tunnels"));
    if (!report.at("peers").empty())
        text += '\n' + draw_some_peers(report.at("peers"), part_of(earlier, "peers"));
    text += '\n' + draw_counters(drop_view, report.at("drops"), part_of(earlier, "drops"));
    if (report.at("control").is_null()) return text;
    const std::string refusals = draw_refusals(report.at("control"), part_of(earlier, "control"));
    if (refusals != refusal_view.when_empty) text += '\n' + refusals;
    if (const Json relay = report.at("daemon").value("relay", Json()); !relay.is_null())
        text += fmt::format("\nThe relay at {} serves {} behind NAT.\n", text_of(relay.at("address")),
                            counted(relay.at("routers"), "router"));
    return text + "\nUDP 4342 is open: see \"show mappings\" and \"show control\".\n";
}

}  // namespace

std::string draw_view(std::string_view view, const Json& report, Earlier earlier) {
    if (view == "tunnels") return draw_tunnels(report, earlier);
    if (view == "peers") return draw_peers(report, earlier);
    if (view == "routes") return draw_routes(report);
    if (view == "macs") return draw_macs(report);
    if (view == "mappings") return draw_mappings(report);
    if (view == "drops") return draw_counters(drop_view, report, earlier);
    if (view == "events") return draw_counters(event_view, report, earlier);
    if (view == "control") return draw_control(report, earlier);
    return draw_overview(report, earlier);
}

}  // namespace lispgped::cli
