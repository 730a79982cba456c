#pragma once

#include "lispgped/host/netlink/netlink.hpp"
#include "lispgped/plan/items.hpp"

namespace lispgped::host {

/// On each of our devices, and at the start of its alternative name.
inline constexpr const char* link_alias = "lispgped";

struct Link {
    unsigned index = 0;
    std::string name;
    /// Such as "tun" or "bridge"; empty for hardware.
    std::string kind;
    std::string alias;
    unsigned mtu = 0;
    /// The index of its bridge, or 0.
    unsigned master = 0;
    wire::MacAddress mac;
    bool up = false;
    bool carrier = false;
    bool has_ipv6 = false;
    std::uint64_t tx_dropped = 0;
};

std::optional<Link> find_link(Netlink& netlink, unsigned index);
std::optional<Link> find_link(Netlink& netlink, const std::string& name);

/// What is left empty stays as it is.
struct LinkChange {
    std::optional<bool> up;
    std::optional<unsigned> mtu;
    std::optional<unsigned> master;
    std::optional<wire::MacAddress> mac;
};

void change_link(Netlink& netlink, const Link& link, const LinkChange& change);
void delete_link(Netlink& netlink, unsigned index);

/// Marks a new device as ours and tunes it. Nothing depends on this, so what the kernel refuses is skipped.
void prepare_link(Netlink& netlink, const Link& link, bool link_local_address);

using plan::Address;

struct FoundAddress {
    Address address;
    /// Linux remembers who added an address since 5.18.
    bool ours = false;
    /// Duplicate address detection has not passed, so nothing can be sent from it.
    bool tentative = false;
};

std::vector<FoundAddress> list_addresses(Netlink& netlink);
void add_address(Netlink& netlink, const Address& address);
void remove_address(Netlink& netlink, const Address& address);

}  // namespace lispgped::host
