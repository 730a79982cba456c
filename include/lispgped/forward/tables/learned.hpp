#pragma once

#include <map>
#include <memory>

#include "lispgped/config/settings.hpp"
#include "lispgped/forward/tables/nat_status.hpp"
#include "lispgped/forward/tables/state.hpp"
#include "lispgped/wire/control/eid.hpp"

// What passes between the workers and the mapping system.
namespace lispgped::forward {

struct MappedLocator {
    wire::IpAddress address;
    /// config::Rloc::unused_priority for one that is accepted as a source but not sent to.
    std::uint8_t priority = 1;
    std::uint8_t weight = 100;
    /// It has the g-bit, and so gets the tunnel's dialect; otherwise P=0.
    bool gpe = false;
    /// For the relay: other than 0, `address` is a NAT's, and this port of it leads to the site.
    std::uint16_t nat_port = 0;
    /// With that: see DataPort.
    std::uint64_t token = 0;
    bool operator==(const MappedLocator&) const = default;
};

/// One entry of a map cache.
struct Mapping {
    wire::Iid iid{};
    config::Eid eid;
    /// In the record's order, which locator status bits count by. Empty for a negative mapping.
    std::vector<MappedLocator> locators;
    /// Of a negative mapping: its action lets packets go to the `proxy-etrs`.
    bool may_use_proxy = true;
    /// Of a negative mapping: its action asks for ICMP Destination Unreachable.
    bool tells_sender = false;
    /// RFC 9302; 0 is none.
    std::uint16_t version = 0;
    /// Workers set this when a packet matches. The cache may clear it, to learn what is worth refreshing.
    std::shared_ptr<std::atomic<bool>> used;
    /// The site is behind NAT, and the locators are its relays.
    bool is_relayed = false;
    bool operator==(const Mapping&) const = default;
};

/// None for an entry that has gone.
using MappingChanges = std::vector<std::pair<wire::Eid, std::optional<Mapping>>>;

/// What the mapping system has learned since it last told.
struct Tidings {
    /// Both by tunnel.
    std::map<std::string, MappingChanges> mappings;
    std::map<std::string, NatStatus> nat;
    /// At our map server, for its relay.
    MappingChanges registrations;
};

/// A worker's question for the mapping system. It repeats at most every 100 ms while packets keep coming.
struct Query {
    enum class Kind : std::uint8_t {
        /// `remote` is a destination with no mapping. A few packets are held for the answer.
        destination,
        /// `remote` is the source of a packet from `rloc`, and has no mapping (a few packets are held), or
        /// has one that lacks `rloc`.
        source,
        /// `rloc` sent a packet for `local`, which we do not register: its mapping is stale.
        not_ours,
        /// `rloc` sent an old version of our mapping for `local`.
        stale_version,
        /// `rloc` sent a newer version of the mapping for `remote` than we have.
        newer_version,
        /// The station `local` has appeared behind our device.
        new_station,
    };

    Kind kind = Kind::destination;
    TunnelId tunnel{};
    wire::Iid iid{};
    /// The packet's two ends, each a host prefix or a MAC address.
    config::Eid remote;
    config::Eid local;
    wire::IpAddress rloc;
};

}  // namespace lispgped::forward
