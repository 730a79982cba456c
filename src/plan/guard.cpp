#include "lispgped/plan/guard.hpp"

#include <algorithm>

#include "lispgped/forward/tables/table_builder.hpp"
#include "lispgped/wire/data/lisp.hpp"

namespace lispgped::plan {
namespace {

template <typename Value>
void sort_without_repeats(std::vector<Value>& values) {
    std::ranges::sort(values);
    values.erase(std::unique(values.begin(), values.end()), values.end());
}

bool awaits_name(const forward::Peer& peer) {
    for (std::size_t ordinal = 0; ordinal < peer.settings->rlocs.size(); ++ordinal) {
        if (std::holds_alternative<std::string>(peer.settings->rlocs[ordinal].host) &&
            std::ranges::count(peer.locators, ordinal, &forward::Locator::ordinal) == 0)
            return true;
    }
    return false;
}

bool serves_plain_strangers(const config::Shared& settings) {
    return (settings.map_server && !settings.map_server->ipsec) ||
           std::ranges::any_of(settings.tunnels,
                               [](const auto& tunnel) { return tunnel->mapping && !tunnel->policy.ipsec; });
}

void close_port(forward::Guard& guard, const std::vector<wire::IpAddress>& local, std::uint16_t port) {
    guard.ports.push_back(port);
    for (const wire::IpAddress& address : local) guard.closed.push_back({address, port});
    if (!local.empty()) return;
    for (const auto family : {wire::Family::ipv4, wire::Family::ipv6})
        guard.closed.push_back({wire::IpAddress::any(family), port});
}

void guard_tunnel(forward::Guard& guard, const forward::Tunnel& tunnel, bool may_close_control_port) {
    const config::Tunnel& settings = *tunnel.settings;
    bool has_unknown_address = false;
    for (const forward::Peer& peer : tunnel.configured->peers) {
        const bool is_required = peer.settings->policy.ipsec.has_value();
        has_unknown_address |= is_required && awaits_name(peer);
        for (const forward::Locator& locator : peer.locators) {
            (is_required ? guard.protected_hosts : guard.plain_hosts).push_back(locator.endpoint.address);
            if (is_required && locator.endpoint.port != settings.port)
                guard.ports.push_back(locator.endpoint.port);
        }
    }
    const bool is_required = settings.policy.ipsec.has_value();
    for (const wire::IpAddress& server : forward::mapping_system_of(settings))
        (is_required ? guard.protected_hosts : guard.plain_hosts).push_back(server);
    if (!requires_ipsec(settings)) return;
    guard.ports.insert(guard.ports.end(), {settings.port, wire::control_port});

    // Until a protected peer's name resolves, any stranger may be that peer.
    if (settings.source_check == config::SourceCheck::off && (is_required || has_unknown_address))
        close_port(guard, settings.local, settings.port);
    if (has_unknown_address && may_close_control_port) close_port(guard, settings.local, wire::control_port);
    if (!is_required || !settings.mapping) return;
    for (const std::uint16_t port : {settings.port, wire::data_port, wire::control_port})
        close_port(guard, settings.local, port);
}

}  // namespace

bool requires_ipsec(const config::Tunnel& tunnel) {
    return tunnel.policy.ipsec || std::ranges::any_of(tunnel.peers, [](const config::Peer& peer) {
               return peer.policy.ipsec.has_value();
           });
}

bool takes_strangers(const config::Tunnel& tunnel) {
    return tunnel.mapping || tunnel.source_check == config::SourceCheck::off;
}

forward::Guard plan_guard(const config::Shared& settings, const forward::Tables& tables) {
    forward::Guard guard;
    if (const auto& server = settings.map_server; server && server->ipsec) {
        close_port(guard, server->listen, wire::control_port);
        if (server->relay) close_port(guard, {server->relay->address}, wire::data_port);
    }
    const auto is_required = [](const auto& tunnel) { return requires_ipsec(*tunnel); };
    if (guard.is_empty() && std::ranges::none_of(settings.tunnels, is_required)) return {};

    const bool may_close_control_port = !serves_plain_strangers(settings);
    for (const forward::Tunnel& tunnel : tables.tunnels) guard_tunnel(guard, tunnel, may_close_control_port);
    if (guard.is_empty()) return {};
    sort_without_repeats(guard.protected_hosts);
    sort_without_repeats(guard.ports);
    sort_without_repeats(guard.closed);
    std::erase_if(guard.plain_hosts, [&](const wire::IpAddress& host) {
        return guard.closed.empty() || std::ranges::binary_search(guard.protected_hosts, host);
    });
    sort_without_repeats(guard.plain_hosts);
    return guard;
}

}  // namespace lispgped::plan
