#include <fmt/core.h>

#include <algorithm>
#include <set>

#include "lispgped/config/readers/readers.hpp"
#include "lispgped/config/readers/values.hpp"

namespace lispgped::config {
namespace {

constexpr unsigned least_ipv6_mtu = 1280;

std::optional<std::uint32_t> to_table(const Field& field) {
    constexpr std::uint32_t default_table = 253;
    constexpr std::uint32_t local_table = 255;
    if (field.is("main")) return main_table;
    if (field.is("default")) return default_table;
    const auto table = to_number(field);
    if (table != local_table) return table;
    field.error("table 255 is the kernel's own, for local addresses");
    return std::nullopt;
}

Learning read_learning(const Field& field) {
    const Section section(field, "learning");
    Learning learning;
    section.read("ageing", learning.ageing, to_whole<std::chrono::seconds>);
    section.read("limit", learning.limit, to_number);
    return learning;
}

/// The mode, and what selects the tunnel for a datagram.
void read_identity(TunnelDraft& draft) {
    auto& section = draft.section;
    auto& tunnel = draft.tunnel;
    const auto is_known = [&](std::string_view key, const auto& read) {
        const ErrorWatch watch(section.field());
        read();
        return watch.clean() && !section.has_mistyped(key);
    };
    draft.mode_known = is_known("mode", [&] { section.read("mode", tunnel.mode, to_keyword); });
    if (draft.mode_known) section.set_mode(tunnel.mode);
    draft.iid_known = is_known("iid", [&] { section.read_optional("iid", tunnel.iid, to_iid); });
    draft.port_known = is_known("port", [&] { section.read("port", tunnel.port, to_number); });
    draft.local_known = is_known(
        "local", [&] { tunnel.local = to_distinct_list(section.find("local"), to_underlay_address); });
}

void read_device(TunnelDraft& draft) {
    const auto& section = draft.section;
    auto& tunnel = draft.tunnel;
    section.read_optional("mtu", tunnel.mtu, to_number);
    section.read_optional("clamp-mss", tunnel.clamp_mss, to_boolean);
    std::set<wire::IpAddress> ipv6_addresses;
    tunnel.addresses = to_distinct_list(section.find("addresses"), [&](const Field& item) {
        auto prefix = to_device_address(item);
        if (!prefix || prefix->address.is_ipv4()) return prefix;
        draft.check_fits_mtu(*prefix);
        if (ipv6_addresses.insert(prefix->address).second) return prefix;
        item.error(prefix->address.to_string() + " is listed twice");
        return std::optional<wire::Prefix>();
    });
    section.read("routes", tunnel.routes, to_boolean);
    section.read("table", tunnel.table, to_table);
    section.read_optional("mac", tunnel.mac, to_mac);
}

void read_vrfs(TunnelDraft& draft) {
    const auto& section = draft.section;
    auto& tunnel = draft.tunnel;
    section.read_optional("vrf", tunnel.vrf, to_device_name);
    if (tunnel.vrf && tunnel.table != main_table)
        section.find("table")->error("with vrf, the routes go into that VRF's table; remove one of the two");
    if (tunnel.vrf && tunnel.bridge)
        section.find("vrf")->error("a port of a bridge cannot join a VRF; put the bridge into it");
    if (const auto field = section.find("underlay")) {
        const Section underlay(*field, "underlay");
        underlay.read_optional("vrf", tunnel.underlay.vrf, to_device_name);
        underlay.read("mark", tunnel.underlay.mark, to_number);
    }
}

void read_vlans(const Field& field, TunnelDraft& draft) {
    auto& tunnel = draft.tunnel;
    std::map<wire::Iid, std::string_view> vids;
    for (const auto& entry : field.entries()) {
        const auto vid = to_number_in(entry.key_as_value(), 1, 4094);
        const auto iid = to_iid(entry);
        if (!vid || !iid) continue;
        if (!tunnel.vlans.emplace(static_cast<wire::Vid>(*vid), *iid).second) {
            entry.key_error(fmt::format("repeated key: VID {} is given above in another spelling", *vid));
        } else if (draft.iid_known && *iid == tunnel.iid.value_or(wire::Iid{0})) {
            entry.error(fmt::format("IID {} is the tunnel's own, for frames outside vlans", value(*iid)));
        } else if (const auto [first, added] = vids.emplace(*iid, entry.key()); !added) {
            entry.error(fmt::format("IID {} already belongs to VID {}", value(*iid), first->second));
        } else {
            draft.vlans.push_back({*iid, entry});
        }
    }
}

void read_switching(TunnelDraft& draft) {
    const auto& section = draft.section;
    auto& tunnel = draft.tunnel;
    section.read_optional("bridge", tunnel.bridge, to_device_name);
    if (tunnel.bridge && !tunnel.addresses.empty()) {
        section.find("bridge")->warning(
            "a port of a bridge gets no IP traffic of its own; put the addresses on the bridge");
    }
    if (const auto vlans = section.find("vlans")) read_vlans(*vlans, draft);
    if (const auto learning = section.find("learning")) {
        tunnel.learning = read_learning(*learning);
    }
}

}  // namespace

std::optional<wire::Prefix> TunnelDraft::to_route(const Field& field) {
    const auto prefix = to_prefix(field);
    if (prefix) {
        check_fits_mtu(*prefix);
        routes.push_back({*prefix, field});
    }
    return prefix;
}

void TunnelDraft::check_fits_mtu(const wire::Prefix& prefix) const {
    if (prefix.address.is_ipv4() || !tunnel.mtu || *tunnel.mtu >= least_ipv6_mtu) return;
    section.find("mtu")->error(fmt::format(
        "this tunnel has IPv6 addresses or prefixes, which need an MTU of at least {}", least_ipv6_mtu));
}

bool TunnelDraft::reaches(const wire::IpAddress& address) const {
    return !local_known || tunnel.local.empty() ||
           std::any_of(tunnel.local.begin(), tunnel.local.end(),
                       [&](const wire::IpAddress& local) { return local.family() == address.family(); });
}

TunnelDraft read_tunnel(const Field& field) {
    TunnelDraft draft{.section = Section(field, "tunnel")};
    const auto& section = draft.section;
    auto& tunnel = draft.tunnel;
    to_device_name(field.key_as_value());
    tunnel.name = field.key();
    read_identity(draft);
    read_device(draft);
    read_switching(draft);
    read_vrfs(draft);
    section.read("source-check", tunnel.source_check, to_keyword);
    if (const auto groups = section.find("groups")) tunnel.groups = read_groups(*groups);
    tunnel.policy = read_policy(section, {.has_groups = !tunnel.groups.empty()}, draft);
    section.read_optional("mapping", tunnel.mapping,
                          [&](const Field& mapping) { return read_mapping(mapping, draft); });
    if (const auto peers = section.find("peers")) read_peers(*peers, draft);
    check_tunnel_policy(draft);
    check_learned_sites_send_shims(draft);
    return draft;
}

}  // namespace lispgped::config
