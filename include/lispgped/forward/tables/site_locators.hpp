#pragma once

#include "lispgped/forward/tables/learned.hpp"
#include "lispgped/forward/tables/tables.hpp"

// What a tunnel registers, and so what it may send from.
namespace lispgped::forward {

/// As the scope's ways now stand. With no route to the mapping system, those of `before` stay.
std::vector<config::SiteLocator> find_site_locators(const config::Tunnel& tunnel, const MappingScope& scope,
                                                    const MappingScope* before);

/// Our addresses among the scope's locators. With none, the tunnel's `local`.
std::vector<wire::IpAddress> sources_of(const config::Tunnel& tunnel, const MappingScope& scope);

/// The mapping leads back to our own site.
bool is_our_own(const config::Tunnel& tunnel, const MappingScope& scope, const Mapping& mapping);
bool is_own_locator(const MappingScope& scope, const wire::IpAddress& address);

}  // namespace lispgped::forward
