#include <fmt/core.h>

#include <algorithm>
#include <limits>
#include <set>

#include "lispgped/config/limits.hpp"
#include "lispgped/config/names.hpp"
#include "lispgped/config/readers/readers.hpp"
#include "lispgped/config/readers/values.hpp"

namespace lispgped::config {
namespace {

constexpr unsigned least_mtu = 68;
constexpr unsigned least_ipv6_mtu = 1280;
/// Leaves room in one datagram for our headers, VLAN tags and the longest shims.
constexpr unsigned most_mtu = 64000;

std::optional<std::uint32_t> to_table(const Field& field) {
    constexpr std::uint32_t default_table = 253;
    constexpr std::uint32_t local_table = 255;
    if (field.is("main")) return main_table;
    if (field.is("default")) return default_table;
    const auto table = to_number(field, 1, std::numeric_limits<std::uint32_t>::max(), "main");
    if (table != local_table) return table;
    field.error("table 255 is the kernel's own, for local addresses");
    return std::nullopt;
}

Learning read_learning(const Field& field) {
    using std::chrono::seconds;
    const Section section(field, "learning");
    Learning learning;
    if (const auto ageing = section.find("ageing")) {
        const auto time = to_duration(*ageing, seconds{1}, std::chrono::days{7}, seconds{1});
        if (time) learning.ageing = std::chrono::duration_cast<seconds>(*time);
    }
    section.read("limit", learning.limit, number_in(1, limits::eids));
    return learning;
}

/// The mode, and what selects the tunnel for a datagram.
void read_identity(TunnelDraft& draft) {
    const auto& section = draft.section;
    auto& tunnel = draft.tunnel;
    const auto is_known = [&](std::string_view key, const auto& read) {
        const ErrorWatch watch(section.field());
        read();
        return watch.clean() && !section.has_mistyped(key);
    };
    draft.mode_known = is_known("mode", [&] { section.read("mode", tunnel.mode, keyword_in(mode_names)); });
    draft.iid_known = is_known("iid", [&] { section.read_optional("iid", tunnel.iid, to_iid); });
    draft.port_known = is_known("port", [&] { section.read("port", tunnel.port, number_in(1, 0xffff)); });
    draft.local_known = is_known("local", [&] {
        const auto local = section.find("local");
        if (local && !local->is("any"))
            tunnel.local = to_distinct_list(local, limits::rlocs, to_underlay_address);
    });
}

void read_device(TunnelDraft& draft) {
    const auto& section = draft.section;
    auto& tunnel = draft.tunnel;
    if (const auto mtu = section.find("mtu"); mtu && !mtu->is("auto")) {
        tunnel.mtu = to_number(*mtu, least_mtu, most_mtu, "auto");
    }
    std::set<wire::IpAddress> ipv6_addresses;
    tunnel.addresses = to_distinct_list(section.find("addresses"), limits::own_eids, [&](const Field& item) {
        auto prefix = to_device_address(item);
        if (!prefix || prefix->address.is_ipv4()) return prefix;
        draft.check_fits_mtu(*prefix);
        if (ipv6_addresses.insert(prefix->address).second) return prefix;
        item.error(prefix->address.to_string() + " is listed twice");
        return std::optional<wire::Prefix>();
    });
    if (draft.find_for({Mode::tun}, section, "routes")) section.read("routes", tunnel.routes, to_boolean);
    if (draft.find_for({Mode::tun}, section, "table")) section.read("table", tunnel.table, to_table);
    if (const auto mac = draft.find_for({Mode::tap, Mode::nsh}, section, "mac"); mac && !mac->is("auto")) {
        tunnel.mac = to_mac(*mac);
    }
}

void read_vlans(const Field& field, TunnelDraft& draft) {
    auto& tunnel = draft.tunnel;
    std::map<wire::Iid, std::string_view> vids;
    for (const auto& entry : field.entries()) {
        const auto vid = to_number(entry.key_as_value(), 1, 4094);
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
    if (const auto bridge = draft.find_for({Mode::tap}, section, "bridge")) {
        section.read_optional("bridge", tunnel.bridge, to_device_name);
        if (tunnel.bridge && !tunnel.addresses.empty()) {
            bridge->warning(
                "a port of a bridge gets no IP traffic of its own; put the addresses on the bridge");
        }
    }
    if (const auto vlans = draft.find_for({Mode::tap}, section, "vlans")) read_vlans(*vlans, draft);
    if (const auto learning = draft.find_for({Mode::tap}, section, "learning")) {
        tunnel.learning = read_learning(*learning);
    }
}

}  // namespace

std::optional<Field> TunnelDraft::find_for(std::initializer_list<Mode> modes, const Section& in,
                                           std::string_view key) const {
    const auto field = in.find(key);
    if (!field || !mode_known || std::count(modes.begin(), modes.end(), tunnel.mode) > 0) return field;
    if (field->says_nothing()) return std::nullopt;
    std::string wanted;
    for (const auto mode : modes) wanted += fmt::format("{}{}", wanted.empty() ? "" : " or ", name(mode));
    field->key_error(
        fmt::format("\"{}\" needs mode {}, and this tunnel's mode is {}", key, wanted, name(tunnel.mode)));
    return std::nullopt;
}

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
    section.read("source-check", tunnel.source_check, keyword_in(source_check_names));
    tunnel.policy = read_policy(section, {}, draft);
    if (draft.find_for({Mode::tun, Mode::tap}, section, "mapping")) {
        section.read_optional("mapping", tunnel.mapping,
                              [&](const Field& mapping) { return read_mapping(mapping, draft); });
    }
    if (const auto peers = section.find("peers")) read_peers(*peers, draft);
    check_tunnel_policy(draft);
    return draft;
}

}  // namespace lispgped::config
