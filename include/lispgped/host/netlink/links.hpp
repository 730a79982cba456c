#pragma once

#include "lispgped/host/netlink/netlink.hpp"
#include "lispgped/plan/facts.hpp"
#include "lispgped/plan/items.hpp"

namespace lispgped::host {

using plan::Link;
using plan::link_alias;

/// From RTM_NEWLINK or RTM_DELLINK.
Link read_link(const Reply& reply);

/// What prepare_link() gives a device beside its name.
inline std::string alternative_name(const std::string& name) {
    return link_alias + ("-" + name);
}

std::optional<Link> find_link(Netlink& netlink, unsigned index);
std::optional<Link> find_link(Netlink& netlink, const std::string& name);

/// What is left empty stays as it is.
struct LinkChange {
    std::optional<bool> up;
    std::optional<unsigned> mtu;
    std::optional<unsigned> master;
    std::optional<wire::MacAddress> mac;
    std::optional<std::string> name;
};

/// For each link that changes, the kernel walks all IPv6 routes. Beyond this many, it pays to keep those few.
constexpr std::size_t few_links = 8;

void change_link(Netlink& netlink, const Link& link, const LinkChange& change);
/// Each pair is a link and its MTU. A refusal is ignored.
void suggest_mtus(Netlink& netlink, const std::vector<std::pair<unsigned, unsigned>>& mtus);
void delete_link(Netlink& netlink, unsigned index);
/// In one step, which takes the kernel little longer than one link would. No other link may be in `group`.
void delete_links(Netlink& netlink, const std::vector<unsigned>& indexes, std::uint32_t group);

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

/// From RTM_NEWADDR or RTM_DELADDR.
std::optional<FoundAddress> read_address(const Reply& reply);
/// Of one link, or with 0 of all.
std::vector<FoundAddress> list_addresses(Netlink& netlink, unsigned link = 0);
void add_address(Netlink& netlink, const Address& address);
void remove_address(Netlink& netlink, const Address& address);

}  // namespace lispgped::host
