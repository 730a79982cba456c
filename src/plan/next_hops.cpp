#include "lispgped/plan/next_hops.hpp"

#include <fmt/core.h>

#include <algorithm>

#include "lispgped/forward/routers/next_hop.hpp"
#include "lispgped/plan/device.hpp"
#include "lispgped/plan/routes.hpp"

namespace lispgped::plan {
namespace {

// Then packets go by their destination, as on a route without a next hop.
bool is_covered_by_file(const forward::Tunnel& tunnel, const wire::Prefix& prefix) {
    const auto covers = [&](const forward::PrefixTable& table) {
        return table.find(prefix.address) && table.find(prefix.last());
    };
    return covers(tunnel.configured->prefixes) || (tunnel.mapping && covers(tunnel.mapping->resolve));
}

Hazard stray_hazard(const forward::Tunnel& tunnel, const wire::IpAddress& hop) {
    const bool is_link_local = forward::is_ipv6_link_local(hop);
    return {
        Severity::warning, next_hop_check,
        fmt::format("tunnel {}: the kernel has routes via {}, {}", tunnel.name(), hop.to_string(),
                    is_link_local ? "from which no peer has been heard" : "which is in no peer's prefixes"),
        fmt::format("{}add {} to the prefixes of the peer that has it, or have the routing daemon that "
                    "announces them name itself as next hop",
                    is_link_local ? "check that its peer runs, " : "", wire::Prefix::host(hop).to_string())};
}

}  // namespace

std::optional<wire::IpAddress> link_local_address(const forward::Tunnel& tunnel, const std::string& machine) {
    const config::Tunnel& settings = *tunnel.settings;
    if (settings.mode != config::Mode::tun || !routes_family(settings, wire::Family::ipv6))
        return std::nullopt;
    for (const wire::Prefix& address : settings.addresses) {
        if (forward::is_ipv6_link_local(address.address)) return address.address;
    }
    // Modified EUI-64 (RFC 4291 appendix A), whose mark tells it from one that the file had.
    constexpr std::uint64_t mark = 0xfffe, low_half = 0xffffff;
    if (tunnel.link_local && (tunnel.link_local->low() >> 24 & 0xffff) == mark) return tunnel.link_local;
    const std::uint64_t mac = derive_mac(machine, settings).bits ^ 0x0200'0000'0000;
    std::array<std::uint8_t, 16> octets{0xfe, 0x80};
    wire::store64(octets, 8, mac >> 24 << 40 | mark << 24 | (mac & low_half));
    return wire::IpAddress::from_bytes(octets);
}

std::map<wire::IpAddress, bool> stray_next_hops(const forward::Tunnel& tunnel) {
    std::map<wire::IpAddress, bool> strays;
    if (!tunnel.kernel_routes) return strays;
    const forward::KernelRoutes& routes = *tunnel.kernel_routes;
    const auto is_stray = [&](const forward::NextHop& hop) {
        return neighbour_at(tunnel, hop.address) == nullptr;
    };
    std::vector<bool> in_doubt;
    for (const forward::NextHops& hops : *routes.groups)
        in_doubt.push_back(std::ranges::any_of(hops, is_stray));
    if (std::ranges::count(in_doubt, true) == 0) return strays;

    for (const auto& shard : routes.shards) {
        if (!shard) continue;
        for (const auto& entry : shard->prefixes.entries()) {
            if (!in_doubt[entry.value]) continue;
            const bool loses = !is_covered_by_file(tunnel, entry.prefix);
            in_doubt[entry.value] = !loses;
            for (const forward::NextHop& hop : routes.hops_of(entry)) {
                if (is_stray(hop)) strays[hop.address] |= loses;
            }
        }
    }
    return strays;
}

Hazards next_hop_hazards(const forward::Tunnel& tunnel) {
    constexpr std::size_t most_listed = 8;
    Hazards hazards;
    if (!tunnel.kernel_routes) return hazards;
    for (const auto& [hop, loses] : stray_next_hops(tunnel)) {
        if (loses && hazards.size() < most_listed) hazards.push_back(stray_hazard(tunnel, hop));
    }
    for (const auto& shard : tunnel.kernel_routes->shards) {
        if (!shard || !shard->contested) continue;
        hazards.push_back(
            {Severity::warning, next_hop_check,
             fmt::format("tunnel {}: routing tables give {} different next hops, and a tun cannot "
                         "tell which table a packet came by",
                         tunnel.name(), shard->contested->to_string()),
             "give each table a tunnel of its own, or use a tap"});
        break;
    }
    return hazards;
}

}  // namespace lispgped::plan
