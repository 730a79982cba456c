#include <fmt/core.h>
#include <nlohmann/json.hpp>

#include <algorithm>

#include "lispgped/cli/views/table.hpp"
#include "lispgped/cli/views/units.hpp"
#include "lispgped/cli/views/views.hpp"

namespace lispgped::cli {
namespace {

/// Each kind of mapping has a table of its own, which starts with these columns.
struct MappingKind {
    const char* name;
    std::vector<Column> columns;
    std::vector<const char*> keys;
};

Cell mapping_state(const Json& entry) {
    const std::string state = text_of(entry.at("state"));
    if (state == "mapped" || state == "registered")
        return {entry.value("relayed", false) ? state + ", relayed" : state, Style::good};
    if (state == "negative") return state + ": " + text_of(entry.at("action"));
    return {state, state == "unanswered" ? Style::bad : Style::warning};
}

std::string draw_kind(const MappingKind& kind, const Json& mappings) {
    std::vector<Row> rows;
    for (const Json& entry : mappings) {
        if (entry.at("kind") != kind.name) continue;
        Row row;
        for (const char* key : kind.keys) row.emplace_back(text_of(entry.at(key)));
        if (const Json behind = entry.value("behind", Json()); !behind.is_null())
            row.back() = text_of(behind);
        row.push_back(mapping_state(entry));
        row.emplace_back(entry.at("expires").is_null() ? "-" : elapsed(entry.at("expires")));
        const Row blank(row.size());
        if (entry.at("locators").empty()) rows.push_back(row);
        for (const Json& locator : entry.at("locators")) {
            const bool up = locator.at("state") == "up";
            row.emplace_back(text_of(locator.at("address")) + (up ? "" : " (down)"),
                             up ? Style::plain : Style::bad);
            row.emplace_back(text_of(locator.at("priority")) + '/' + text_of(locator.at("weight")));
            row.emplace_back(locator.at("gpe") == true ? "yes" : "no");
            rows.push_back(std::exchange(row, blank));
        }
    }
    std::vector<Column> columns = kind.columns;
    columns.insert(columns.end(), {{"STATE"}, {"EXPIRES", Align::right}, {"RLOC"}, {"PRI/WT"}, {"GPE"}});
    return rows.empty() ? "" : draw_table(columns, rows);
}

}  // namespace

std::string draw_routes(const Json& routes) {
    if (routes.empty()) return "No routes.\n";
    const bool has_origins =
        std::ranges::any_of(routes, [](const Json& route) { return route.contains("via"); });
    std::vector<Row> rows;
    for (const Json& route : routes) {
        std::string destination = text_of(route.at("prefix"));
        if (route.contains("spi")) {
            destination = fmt::format("SPI {}, {}", text_of(route.at("spi")),
                                      route.at("si").is_null() ? "any SI" : "SI " + text_of(route.at("si")));
        }
        rows.push_back({text_of(route.at("tunnel")), destination, text_of(route.at("peer"))});
        if (has_origins)
            rows.back().emplace_back(route.contains("via") ? "kernel, via " + text_of(route.at("via"))
                                                           : "file");
    }
    std::vector<Column> columns{{"TUNNEL"}, {"DESTINATION"}, {"PEER"}};
    if (has_origins) columns.push_back({"FROM"});
    return draw_table(columns, rows);
}

std::string draw_macs(const Json& macs) {
    if (macs.empty()) return "No MAC addresses.\n";
    std::vector<Row> rows;
    for (const Json& entry : macs) {
        rows.push_back({text_of(entry.at("tunnel")), text_of(entry.at("iid")), text_of(entry.at("vid")),
                        text_of(entry.at("mac")), text_of(entry.at("peer")),
                        entry.at("static") == true ? "static" : elapsed(entry.at("age"))});
    }
    return draw_table({{"TUNNEL"}, {"IID"}, {"VID"}, {"MAC"}, {"PEER"}, {"AGE", Align::right}}, rows);
}

std::string draw_mappings(const Json& mappings) {
    const std::array kinds{
        MappingKind{"cache", {{"TUNNEL"}, {"IID"}, {"CACHED-EID"}}, {"tunnel", "iid", "eid"}},
        MappingKind{"registration",
                    {{"TUNNEL"}, {"IID"}, {"OUR-EID"}, {"MAP-SERVER"}},
                    {"tunnel", "iid", "eid", "server"}},
        MappingKind{
            "site", {{"SITE"}, {"IID"}, {"EID"}, {"REGISTERED-BY"}}, {"site", "iid", "eid", "server"}}};
    std::string text;
    for (const MappingKind& kind : kinds) {
        const std::string table = draw_kind(kind, mappings);
        if (!table.empty()) text += (text.empty() ? "" : "\n") + table;
    }
    return text.empty() ? "No mappings.\n" : text;
}

}  // namespace lispgped::cli
