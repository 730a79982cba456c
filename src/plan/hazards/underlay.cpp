#include <fmt/core.h>

#include <algorithm>

#include "lispgped/forward/tables/site_locators.hpp"
#include "lispgped/plan/hazards.hpp"

namespace lispgped::plan {
namespace {

constexpr std::size_t most_underlay_hazards = 50;

bool leads_out(const forward::Way& way) {
    return way.link != 0 && !way.loops && way.has_carrier();
}

Hazard way_hazard(const forward::Peer* peer, const forward::Locator& locator) {
    const forward::Way& way = locator.path().way();
    const std::string whose = describe(peer, locator);
    const std::string add_route =
        fmt::format("ip route add {} via GATEWAY", locator.endpoint.address.to_string());
    if (way.link == 0)
        return {Severity::error, "route", "no route to " + whose, "correct the address, or " + add_route};
    if (way.loops) {
        return {Severity::error, "loop", fmt::format("{} is routed into tunnel {}", whose, way.link_name),
                "remove that route, or keep the RLOC on the underlay with " + add_route};
    }
    return {Severity::error, "route",
            fmt::format("{} is behind {}, which has no carrier", whose, way.link_name),
            "check the cable and the other end of the link"};
}

Hazard pin_hazard(const forward::Peer* peer, const forward::Locator& locator) {
    const forward::Way& way = locator.path().way();
    return {Severity::warning, "loop",
            fmt::format("{} is routed into {} {}; our packets stay on {}", describe(peer, locator),
                        way.shuns_bridge ? "a tunnel by bridge" : "tunnel", way.shunned_link, way.link_name),
            fmt::format("stop taking that route from {} (accept_ra, DHCP, a routing daemon), or ip route add "
                        "{} via GATEWAY dev {}",
                        way.shunned_link, locator.endpoint.address.to_string(), way.link_name)};
}

/// Returns whether any of them can be reached.
bool add_way_hazards(const forward::Peer* peer, const std::vector<forward::Locator>& locators,
                     Hazards& hazards) {
    bool reachable = false;
    for (const forward::Locator& locator : locators) {
        if (locator.priority == config::Rloc::unused_priority) continue;
        if (leads_out(locator.path().way())) {
            reachable = true;
            if (!locator.path().way().shunned_link.empty()) hazards.push_back(pin_hazard(peer, locator));
        } else {
            hazards.push_back(way_hazard(peer, locator));
        }
    }
    return reachable;
}

void add_site_hazards(const forward::Tunnel& tunnel, Hazards& hazards) {
    if (tunnel.settings->mapping->locators.empty() ||
        !forward::sources_of(*tunnel.settings, *tunnel.mapping).empty())
        return;
    hazards.push_back(
        {Severity::error, "locators",
         "none of its locators is an address of this host, so other sites refuse what it sends",
         "list this router's address in locators; behind NAT, as {address: PUBLIC, local: PRIVATE}"});
}

void add_peer_hazards(const forward::Peer& peer, const Facts& facts, Hazards& hazards) {
    if (peer.is_this_host) {
        return hazards.push_back(
            {Severity::note, "this-host",
             fmt::format("peer {} is this host, so it gets no traffic and no routes", peer.name),
             "if it is meant to be another host, correct its rlocs"});
    }
    const std::size_t first = hazards.size();
    for (const config::Rloc& rloc : peer.settings->rlocs) {
        const auto* name = std::get_if<std::string>(&rloc.host);
        if (name == nullptr || !facts.unresolved.contains(*name)) continue;
        hazards.push_back(
            {Severity::error, "name",
             fmt::format("RLOC {} of peer {} does not resolve: {}", *name, peer.name,
                         facts.unresolved.at(*name)),
             fmt::format("correct the name or the resolver, until \"getent ahosts {}\" answers", *name)});
    }
    // What keeps one RLOC from working is an error only if the peer has no other that does.
    if (add_way_hazards(&peer, peer.locators, hazards)) {
        for (Hazard& hazard : std::span(hazards).subspan(first)) hazard.severity = Severity::warning;
    }

    const config::Policy& policy = peer.treatment->policy;
    const auto is_ipv6 = [](const forward::Locator& locator) { return !locator.endpoint.address.is_ipv4(); };
    if (policy.dialect == wire::Dialect::rfc9300 && !policy.zero_checksum.accept &&
        std::ranges::any_of(peer.locators, is_ipv6)) {
        hazards.push_back({Severity::warning, "zero-checksum",
                           fmt::format("peer {} is an rfc9300 router over IPv6; those send zero UDP "
                                       "checksums by default, and we would refuse them",
                                       peer.name),
                           "make it send checksums, or set local and zero-checksum: {accept: true} for it"});
    }
}

}  // namespace

void add_underlay_hazards(const forward::Tunnel& tunnel, const Facts& facts, Hazards& hazards) {
    if (facts.underlay_vrf && !facts.underlay_vrf->link) return;
    if (tunnel.mapping) add_way_hazards(nullptr, tunnel.mapping->servers, hazards);
    if (tunnel.mapping) add_site_hazards(tunnel, hazards);
    const std::size_t enough = hazards.size() + most_underlay_hazards;
    Hazards unlisted;
    std::size_t more = 0;
    Severity worst = Severity::note;
    for (const forward::Peer& peer : tunnel.configured->peers) {
        add_peer_hazards(peer, facts, hazards.size() < enough ? hazards : unlisted);
        if (unlisted.empty()) continue;
        worst = std::min(worst, std::ranges::min_element(unlisted)->severity);
        unlisted.clear();
        ++more;
    }
    if (more == 0) return;
    hazards.push_back({worst, "more", fmt::format("{} more peers have such problems", more),
                       "mend those that are named, and look again"});
}

}  // namespace lispgped::plan
