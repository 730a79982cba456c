#pragma once

#include "lispgped/forward/tables/tables.hpp"

// Which peer of a tun a next hop or a link-local address stands for.
namespace lispgped::forward {

constexpr bool is_ipv6_link_local(const wire::IpAddress& address) {
    return address.high() >> 54 == 0xfe80 >> 6 && !address.is_ipv4();
}

/// 224.0.0.0/24 or ff02::/16.
constexpr bool is_link_group(const wire::IpAddress& address) {
    return address.is_ipv4() ? address.high() >> 40 == 0xe00000 : address.high() >> 48 == 0xff02;
}

constexpr bool is_link_scoped(const wire::IpAddress& address) {
    return is_link_group(address) || is_ipv6_link_local(address);
}

/// The peer whose `prefixes` name this link-scoped address, and not merely as a part of everything.
const Peer* peer_given(const Tunnel& tunnel, const wire::IpAddress& link_scoped);

/// The configured peer that has this address; or null.
const Peer* neighbour_at(const Tunnel& tunnel, const wire::IpAddress& address);

/// The kernel's route for an address, if it has next hops and no prefix of the file goes before it.
const PrefixTable::Entry* kernel_route_for(const Tunnel& tunnel, const wire::IpAddress& address);

bool has_locator_up(const Peer& peer, Time now);

/// By weight, among the next hops whose peer is up, or else among all that have a peer; or null.
const Peer* choose_next_hop(const Tunnel& tunnel, const NextHops& hops, std::uint64_t flow, Time now);

/// The next hop's peer that has this RLOC, else that of any other next hop; or null.
const Peer* next_hop_with(const Tunnel& tunnel, const NextHops& hops, const wire::IpAddress& rloc);

}  // namespace lispgped::forward
