#include "lispgped/mapping/router/local_tunnel.hpp"

#include "lispgped/mapping/records.hpp"

namespace lispgped::mapping {
namespace {

LocalTunnel direct_view(const forward::Tunnel& tunnel) {
    LocalTunnel view{.settings = tunnel.settings,
                     .domain = tunnel.domain,
                     .nat = tunnel.nat,
                     .own_stations = tunnel.own_stations};
    if (tunnel.mapping && !tunnel.mapping->servers.empty())
        view.domain = tunnel.mapping->servers.front().path().way().domain;
    if (!tunnel.mapping) return view;
    const config::Mapping& mapping = *tunnel.settings->mapping;
    std::vector<wire::IpAddress> ours;
    for (const config::SiteLocator& each : tunnel.mapping->locators) {
        const bool is_up = (tunnel.locator_status >> view.locators.size() & 1) != 0;
        view.locators.push_back({.address = each.address,
                                 .priority = each.priority,
                                 .weight = each.weight,
                                 .local = each.local.has_value(),
                                 .reachable = is_up});
        // An address that we only found binds data, which is judged by its source, but not control messages.
        if (!each.local || (tunnel.settings->local.empty() && mapping.locators.empty())) continue;
        ours.push_back(*each.local);
        if (is_up) view.working.push_back(*each.local);
    }
    if (!view.working.empty()) return view;
    view.working = ours;
    for (wire::LocatorRecord& locator : view.locators) locator.reachable = true;
    return view;
}

}  // namespace

LocalTunnel local_tunnel(const forward::Tunnel& tunnel) {
    using State = forward::NatStatus::State;
    LocalTunnel view = direct_view(tunnel);
    if (view.nat && view.nat->state != State::direct && view.nat->state != State::unanswered)
        view.locators.clear();
    if (view.is_relayed()) {
        for (const wire::IpAddress& relay : view.nat->relays)
            view.locators.push_back({.address = relay, .priority = relay_priority});
    }
    for (wire::LocatorRecord& locator : view.locators) {
        if (tunnel.settings->mapping->advertise_gpe)
            locator.data_planes = wire::data_plane_gpe | wire::data_plane_lisp;
    }
    return view;
}

std::vector<wire::Iid> instances_of(const config::Tunnel& tunnel) {
    std::vector<wire::Iid> instances{tunnel.iid.value_or(wire::Iid{})};
    for (const auto& vlan : tunnel.vlans) instances.push_back(vlan.second);
    return instances;
}

}  // namespace lispgped::mapping
