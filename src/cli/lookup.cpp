#include <fmt/core.h>
#include <nlohmann/json.hpp>

#include "lispgped/cli/views/table.hpp"
#include "lispgped/cli/views/views.hpp"

namespace lispgped::cli {
namespace {

std::string lookup_line(std::string_view label, const std::string& text, Style style = Style::plain) {
    return fmt::format("  {:<8}{}\n", label, styled(text, style));
}

std::string spaced_octets(std::string_view hex) {
    std::string spaced;
    for (std::size_t at = 0; at < hex.size(); at += 2)
        spaced.append(at == 0 ? "" : " ").append(hex.substr(at, 2));
    return spaced;
}

std::string taker_text(const Json& taker) {
    if (taker.at("route").is_null()) return "the host has no route for it, or one that refuses it";
    return fmt::format(
        "the host sends it{} instead, by its route {} in table {}",
        taker.at("device").is_null() ? " elsewhere" : " to " + printable(text_of(taker.at("device"))),
        text_of(taker.at("route")), text_of(taker.at("table")));
}

std::string rloc_use(const Json& rloc) {
    const double share = rloc.at("share");
    std::string text = fmt::format("{}, priority {}, weight {}", rloc_text(rloc),
                                   text_of(rloc.at("priority")), text_of(rloc.at("weight")));
    if (rloc.at("state") != "up") text += fmt::format(", down ({})", text_of(rloc.at("down-by")));
    if (share == 0) return text + ": not in use";
    text += share == 1 ? ": all flows" : fmt::format(": {:.3g}% of flows", 100 * share);
    if (rloc.at("source").is_null()) return text;
    return fmt::format("{}, from {}, path MTU {}", text, text_of(rloc.at("source")),
                       text_of(rloc.at("path-mtu")));
}

std::string membership(const Json& lookup) {
    const Json& accepts = lookup.at("group-accepts");
    std::string names;
    for (const Json& name : accepts) names += (names.empty() ? "" : ", ") + text_of(name);
    if (names.empty()) names = accepts.is_null() ? "anyone" : "nobody";
    return printable(fmt::format("{} (id {}), which accepts {}", text_of(lookup.at("group")),
                                 text_of(lookup.at("group-id")), names));
}

}  // namespace

std::string draw_lookup(const Json& lookup) {
    std::string text = styled(text_of(lookup.at("address")), Style::bold) + " in tunnel " +
                       printable(text_of(lookup.at("tunnel"))) + '\n';
    if (!lookup.value("group", Json()).is_null())
        text += lookup_line("group", membership(lookup), Style::bold);
    if (const Json source = lookup.value("from", Json()); !source.is_null()) {
        const Json& group = lookup.at("from-group");
        text += lookup_line("from",
                            printable(fmt::format("{}, in {}", text_of(source),
                                                  group.is_null() ? "no group" : "group " + text_of(group))));
    }
    text += lookup_line("why", text_of(lookup.at("why")));
    if (const Json taker = lookup.value("taken-by", Json()); !taker.is_null())
        text += lookup_line("taken", taker_text(taker), Style::bad);
    if (const Json relay = lookup.value("relay", Json()); !relay.is_null()) {
        text += lookup_line("relay",
                            fmt::format("{} site is behind NAT, and relayed by {}",
                                        lookup.at("reason") == "relay" ? "this" : "that", text_of(relay)));
    }
    Json peer = lookup.at("peer");
    if (!peer.is_null()) text += lookup_line("peer", text_of(peer), Style::bold);
    for (const Json& rloc : lookup.at("rlocs")) {
        if (rloc.at("peer") != peer) text += lookup_line("peer", text_of(rloc.at("peer")), Style::bold);
        peer = rloc.at("peer");
        const bool in_use = rloc.at("share") != 0;
        text += lookup_line("rloc", rloc_use(rloc), in_use ? Style::plain : Style::faint);
        if (!in_use) continue;
        text += lookup_line("header", fmt::format("{} ({})", spaced_octets(text_of(rloc.at("header"))),
                                                  text_of(rloc.at("dialect"))));
        if (!text_of(rloc.at("shims")).empty())
            text += lookup_line("shims", spaced_octets(text_of(rloc.at("shims"))));
    }
    if (!lookup.at("drop").is_null()) text += lookup_line("drop", text_of(lookup.at("drop")), Style::bad);
    return text;
}

int lookup(const CommonOptions& common, const LookupOptions& options) {
    const Json result = Connection(common).ask({.command = api::Command::lookup,
                                                .tunnel = options.tunnel,
                                                .address = options.address,
                                                .source = options.source});
    if (common.json) {
        print_json(result);
    } else {
        fmt::print("{}", draw_lookup(result));
    }
    return result.at("drop").is_null() ? exit_done : exit_failed;
}

}  // namespace lispgped::cli
