#include "lispgped/plan/device.hpp"

#include <algorithm>
#include <set>

#include "lispgped/plan/bridge.hpp"
#include "lispgped/wire/hash.hpp"

namespace lispgped::plan {
namespace {

constexpr unsigned ethernet_mtu = 1500;

// Where IPsec is required and has yet to show its size, connections start with the one that AES-GCM leaves in
// transport mode: a header, an IV and a tag, padding to four octets, and a trailer (RFC 4106).
unsigned expected_mtu(unsigned mtu, unsigned known_overhead, bool is_required) {
    constexpr unsigned around = 8 + 8 + 16, trailer = 2;
    if (!is_required || known_overhead != 0 || mtu < 2 * around) return mtu;
    return (mtu - around) / 4 * 4 - trailer;
}

void lower_to_fit(std::optional<unsigned>& mtu, unsigned underlay_mtu, unsigned headers) {
    const unsigned usable = std::min(underlay_mtu, 0xffffU);
    const unsigned fits = usable - std::min(usable, headers);
    mtu = std::min(mtu.value_or(fits), fits);
}

}  // namespace

unsigned overhead(const forward::Tunnel& tunnel, const forward::Treatment& treatment,
                  const forward::Locator& locator) {
    // An NSH packet loses its Ethernet header; a frame keeps it.
    const std::size_t frame = tunnel.settings->mode == config::Mode::tap ? wire::ethernet_header_size : 0;
    return static_cast<unsigned>(forward::underlay_overhead(locator.endpoint.address.family()) +
                                 treatment.header_size(locator.dialect) + frame);
}

unsigned device_mtu(const config::Tunnel& tunnel, const Facts& facts, unsigned fitting) {
    // As the key allows.
    constexpr unsigned largest = 64000;
    return tunnel.mtu.value_or(facts.bridging ? std::min(frame_mtu(*facts.bridging), largest) : fitting);
}

unsigned fitting_mtu(const forward::Tunnel& tunnel, std::optional<unsigned> present) {
    std::optional<unsigned> measured, assumed;
    // Any way may be that to a learned site too.
    const bool has_protected_sites = tunnel.mapping && tunnel.settings->policy.ipsec;
    for_each_standing_locator(tunnel, [&](const forward::Peer*, const auto& treatment, const auto& locator) {
        const unsigned headers = overhead(tunnel, treatment, locator);
        const bool is_required = has_protected_sites || treatment.policy.ipsec;
        for (const auto& path : locator.paths) {
            const forward::Way& way = path->way();
            if (way.mtu == 0) continue;
            const unsigned mtu =
                expected_mtu(has_protected_sites && way.stays_on_host() ? ethernet_mtu : way.mtu,
                             way.ipsec_overhead, is_required);
            lower_to_fit(measured, path->narrowed(mtu), headers);
        }
        lower_to_fit(assumed, expected_mtu(ethernet_mtu, 0, is_required), headers);
    });
    if (!measured && present) return *present;
    if (!assumed)
        assumed =
            ethernet_mtu - overhead(tunnel, *tunnel.treatment, {.dialect = tunnel.settings->policy.dialect});
    // Below 1280 the kernel would turn IPv6 off on the device.
    return std::max(measured.value_or(*assumed), wire::ipv6_minimum_mtu);
}

// Namespaces and cloned machines share an identity, so something that sets the site apart goes in too: the
// first of `local`, `addresses` and the peers' RLOCs that the tunnel has.
wire::MacAddress derive_mac(const std::string& machine, const config::Tunnel& tunnel) {
    std::set<std::string> site;
    for (const wire::IpAddress& local : tunnel.local) site.insert(local.to_string());
    for (const wire::Prefix& address : tunnel.addresses) {
        if (tunnel.local.empty()) site.insert(address.address.to_string());
    }
    for (const config::Peer& peer : tunnel.peers) {
        if (!tunnel.local.empty() || !tunnel.addresses.empty() || peer.rlocs.empty()) break;
        const auto* address = std::get_if<wire::IpAddress>(&peer.rlocs.front().host);
        site.insert(address != nullptr ? address->to_string()
                                       : std::get<std::string>(peer.rlocs.front().host));
    }
    std::uint64_t hash = wire::mix_text(wire::mix_text(0, machine), tunnel.name);
    for (const std::string& mark : site) hash = wire::mix_text(hash, mark);
    return {(hash & 0xfcff'ffff'ffff) | 0x0200'0000'0000};
}

std::uint32_t locator_status(const forward::Tunnel& tunnel, const Facts& facts) {
    // The bits count by the locators' order in our records. Another router's is up, for all that we know.
    std::vector<std::optional<wire::IpAddress>> local(tunnel.settings->local.begin(),
                                                      tunnel.settings->local.end());
    if (tunnel.mapping) {
        local.clear();
        for (const config::SiteLocator& locator : tunnel.mapping->locators) local.push_back(locator.local);
    }
    if (local.empty()) return 1;
    std::uint32_t bits = 0;
    for (std::size_t ordinal = 0; ordinal < std::min<std::size_t>(local.size(), 32); ++ordinal) {
        const auto known = local[ordinal] ? facts.local.find(*local[ordinal]) : facts.local.end();
        if (known == facts.local.end() || known->second == Presence::usable) bits |= 1U << ordinal;
    }
    return bits;
}

}  // namespace lispgped::plan
