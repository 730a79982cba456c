#include "lispgped/forward/tables/site_locators.hpp"

#include <algorithm>

namespace lispgped::forward {
namespace {

using SiteLocators = std::vector<config::SiteLocator>;

SiteLocators listed_locators(const config::Tunnel& tunnel, const MappingScope& scope) {
    SiteLocators locators = tunnel.mapping->locators;
    for (std::size_t at = 0; at < locators.size(); ++at) {
        config::SiteLocator& locator = locators[at];
        // The way to an address of our own starts there.
        const bool is_ours = tunnel.local.empty() ? scope.to_locators[at]->way().source == locator.address
                                                  : std::ranges::count(tunnel.local, locator.address) != 0;
        if (is_ours && !locator.local) locator.local = locator.address;
    }
    return locators;
}

/// For each family, the address from which we reach the mapping system.
SiteLocators discovered_locators(const config::Mapping& mapping, const MappingScope& scope) {
    SiteLocators locators;
    const auto consider = [&](const wire::IpAddress& remote) {
        const Way& way = std::ranges::find(scope.servers, remote,
                                           [](const Locator& each) { return each.endpoint.address; })
                             ->path()
                             .way();
        const auto is_of_its_family = [&](const auto& known) {
            return known.address.family() == remote.family();
        };
        if (way.source && !way.loops && std::ranges::none_of(locators, is_of_its_family))
            locators.push_back({*way.source, way.source});
    };
    std::ranges::for_each(mapping.servers, consider, &config::Registrar::address);
    std::ranges::for_each(mapping.resolvers, consider);
    return locators;
}

}  // namespace

SiteLocators find_site_locators(const config::Tunnel& tunnel, const MappingScope& scope,
                                const MappingScope* before) {
    SiteLocators locators;
    if (!tunnel.mapping->locators.empty()) {
        locators = listed_locators(tunnel, scope);
    } else if (!tunnel.local.empty()) {
        for (const wire::IpAddress& local : tunnel.local) locators.push_back({local, local});
    } else if (!tunnel.mapping->registered.empty() || tunnel.mapping->register_stations) {
        locators = discovered_locators(*tunnel.mapping, scope);
        // Losing the route to the mapping system is no reason to withdraw from those who can reach us.
        if (locators.empty() && before != nullptr) locators = before->locators;
    }
    std::ranges::sort(locators, {}, &config::SiteLocator::address);  // RFC 9301 section 5.5
    return locators;
}

std::vector<wire::IpAddress> sources_of(const config::Tunnel& tunnel, const MappingScope& scope) {
    if (tunnel.mapping->locators.empty() && !tunnel.local.empty()) return tunnel.local;
    std::vector<wire::IpAddress> sources;
    for (const config::SiteLocator& locator : scope.locators) {
        if (locator.local) sources.push_back(*locator.local);
    }
    return sources;
}

bool is_own_locator(const MappingScope& scope, const wire::IpAddress& address) {
    return std::ranges::any_of(scope.locators,
                               [&](const auto& own) { return own.local && own.address == address; });
}

bool is_our_own(const config::Tunnel& tunnel, const MappingScope& scope, const Mapping& mapping) {
    const auto is_ours = [&](const MappedLocator& mapped) { return is_own_locator(scope, mapped.address); };
    // A relay may share our address.
    return (!mapping.is_relayed && std::ranges::any_of(mapping.locators, is_ours)) ||
           (!mapping.locators.empty() && std::ranges::count(tunnel.mapping->registered, mapping.eid) != 0);
}

}  // namespace lispgped::forward
