#pragma once

#include <boost/container/small_vector.hpp>
#include <boost/unordered/unordered_flat_map.hpp>
#include <boost/unordered/unordered_flat_set.hpp>

#include <bitset>
#include <map>
#include <memory>

#include "lispgped/config/settings.hpp"
#include "lispgped/forward/groups/groups.hpp"
#include "lispgped/forward/tables/guard.hpp"
#include "lispgped/forward/tables/kernel_routes.hpp"
#include "lispgped/forward/tables/link_locals.hpp"
#include "lispgped/forward/tables/nat_status.hpp"
#include "lispgped/forward/tables/path.hpp"
#include "lispgped/forward/tables/prefix_table.hpp"
#include "lispgped/forward/tables/state.hpp"
#include "lispgped/forward/treatment.hpp"
#include "lispgped/wire/control/eid.hpp"

// Everything that a worker looks up. Built aside, then never changed; only the state behind it moves.
namespace lispgped::forward {

template <typename Key, typename Value>
using HashMap = boost::unordered_flat_map<Key, Value>;

// NOLINTNEXTLINE(bugprone-exception-escape): moving a small_vector allocates nothing
struct Locator {
    wire::Endpoint endpoint;

    std::uint8_t priority = 1;
    std::uint8_t weight = 100;
    /// Its place in the peer's `rlocs` or in the record.
    std::uint16_t ordinal = 0;
    wire::Dialect dialect = wire::Dialect::rfc9305;
    /// Null but in the relay's tables, where `endpoint` is a NAT's, which takes packets only from our port
    /// 4342.
    std::shared_ptr<DataPort> data_port;
    std::shared_ptr<LocatorState> state;
    /// One for each address of its family in `local`, or else one alone.
    boost::container::small_vector<std::shared_ptr<Path>, 1> paths;

    bool is_behind_nat() const { return data_port != nullptr; }
    /// The one that packets take now.
    Path& path() const { return paths.size() == 1 ? *paths.front() : best_path(); }
    /// The underlay has a route to it, and we have an address to send from.
    bool is_routable() const { return path().way().is_open(); }
    /// It is routable, and probes do not go unanswered, though it may have yet to prove itself.
    bool is_answering() const { return is_routable() && path().verdict.load(relaxed) != Path::Verdict::down; }
    bool is_up(Time now) const { return path().is_up() && state->is_up(now); }
    Path& best_path() const;
};

/// A configured peer, a learned mapping, or the proxy ETRs.
struct Peer {
    /// Lowest priority first. A DNS name stands here as its addresses, if it has any.
    std::vector<Locator> locators;
    std::shared_ptr<const Treatment> treatment;
    std::shared_ptr<PeerState> state;
    bool own_rate_limit = false;
    /// Nothing leads to such a peer, and its locators are unused.
    bool is_this_host = false;
    /// Null unless it is configured. The tunnel's settings own it.
    const config::Peer* settings = nullptr;

    // Of a learned mapping, whose name is its EID.
    bool negative = false;
    bool may_use_proxy = false;
    bool tells_sender = false;
    /// It names our own site, which has no such host if the packet came to us.
    bool is_own_site = false;
    /// Its site is behind NAT, and its locators are relays.
    bool is_relayed = false;
    std::uint16_t map_version = 0;
    std::shared_ptr<std::atomic<bool>> used;

    std::string name;

    const Locator* locator_at(const wire::IpAddress& address) const;
    void mark_used() const {
        if (used && !used->load(relaxed)) used->store(true, relaxed);
    }
};

/// A set of peers, and the ways to find one. Values are indexes into `peers`.
struct Directory {
    std::vector<Peer> peers;
    /// Of learned peers, by index.
    std::vector<wire::Eid> eids;
    PrefixTable prefixes;
    /// By station_key(). Configured MACs are under VID 0, and hold in every IID of the tunnel.
    HashMap<std::uint64_t, std::uint32_t> macs;
    /// By path_key().
    HashMap<std::uint64_t, std::uint32_t> paths;
    /// The first peer with each RLOC: under its port, and under port 0 for any.
    HashMap<wire::Endpoint, std::uint32_t> rlocs;
    /// The addresses that belong to more than one peer.
    boost::unordered_flat_set<wire::IpAddress> shared_addresses;
    HashMap<std::uint32_t, std::uint32_t> ids;
    /// Who gets a flooded frame: each site once, with the VID that it is limited to, if any.
    std::vector<std::pair<std::uint32_t, std::optional<wire::Vid>>> flood_list;
    /// Those with `keepalive`.
    std::vector<std::uint32_t> kept_alive;
    /// In the relay's tables, by token.
    HashMap<std::uint64_t, std::shared_ptr<DataPort>> data_ports;

    const Peer* by_id(PeerId id) const;
    const Peer* by_rloc(const wire::Endpoint& rloc) const;
    const Peer* by_prefix(const wire::IpAddress& address) const;
    const Peer* by_station(Station station) const;
    const Peer* by_path(std::uint32_t spi, std::uint8_t si) const;
};

constexpr std::uint64_t path_key(const config::ServicePath& path) {
    constexpr unsigned any_si = 256;
    return std::uint64_t{path.spi} << 9 | (path.si ? *path.si : any_si);
}

/// The parts of a tunnel's `mapping` that workers need.
struct MappingScope {
    PrefixTable resolve;
    PrefixTable registered_prefixes;
    std::vector<wire::MacAddress> registered_macs;
    /// One peer, whose locators are the proxy ETRs; or none.
    Directory proxy;
    /// To each of mapping_system_of(). No packet takes these.
    std::vector<Locator> servers;
    /// What we register, in its order. Here each of our own has `local`, and those of other routers lack it.
    std::vector<config::SiteLocator> locators;
    /// To each of the settings' `locators`, where only the host can tell which are ours.
    std::vector<std::shared_ptr<const Reach>> to_locators;
};

struct Tunnel {
    std::shared_ptr<const config::Tunnel> settings;
    /// Its place in Tables::tunnels.
    std::size_t index = 0;
    // The builder leaves these alone; the plan has them.
    /// Of its outer packets.
    Domain domain;
    bool has_pinned_way = false;
    /// Null unless something requires IPsec, in any tunnel.
    std::shared_ptr<const Guard> guard;
    /// The indexes of its device and of the VRF that it is in; 0 for none.
    unsigned link = 0, vrf = 0;
    /// The device's.
    unsigned mtu = 0;
    wire::MacAddress mac;
    /// The largest MTU at which packets for all peers travel whole.
    unsigned fitting_mtu = 0;
    bool clamps_mss = false;
    /// The kernel drops IPv4 from sources that are not routed to the device.
    bool filters_reverse_path = false;
    /// A bit for each address in `local` that is up, the first one lowest.
    std::uint32_t locator_status = 0;

    /// For a sender that is no peer.
    std::shared_ptr<const Treatment> treatment;
    /// Neither is null.
    std::shared_ptr<const Directory> configured, learned;
    /// Null without `mapping`.
    std::shared_ptr<const MappingScope> mapping;
    /// Null without `groups`.
    std::shared_ptr<const Groups> groups;
    /// Null unless this is a tap.
    std::shared_ptr<MacTable> stations;
    /// Null without `register-stations`: those that send from behind the device.
    std::shared_ptr<MacTable> own_stations;
    /// Null without `nat-traversal`.
    std::shared_ptr<const NatStatus> nat;
    /// Null unless this is a tun. It is of the configured peers.
    std::shared_ptr<LinkLocals> link_locals;
    /// Null unless the kernel has routes with a next hop through this tun. The steward sets these two.
    std::shared_ptr<const KernelRoutes> kernel_routes;
    std::optional<wire::IpAddress> link_local;
    std::shared_ptr<TunnelState> state;

    const std::string& name() const { return settings->name; }
    /// Behind NAT, the one learned peer, which stands for all other sites. Otherwise null.
    const Peer* relay() const {
        return nat && nat->state == NatStatus::State::relayed ? learned->peers.data() : nullptr;
    }
    std::size_t cached_mappings() const {
        return relay() != nullptr ? 0 : learned->prefixes.entries().size() + learned->macs.size();
    }
    const Peer* peer_by_id(PeerId id) const;
    /// A configured peer with this RLOC, else a learned one, else the proxy ETRs; or null. Among several, one
    /// with this port too is preferred.
    const Peer* peer_at(const wire::Endpoint& rloc) const;
    bool has_locator(const wire::Endpoint& rloc) const;
    /// IPsec is required of that peer, or of a stranger if it is null; but the kernel lets this address pass
    /// in clear, for a plain peer's sake.
    bool is_unguarded(const Peer* peer, const wire::IpAddress& address) const {
        return guard && (peer != nullptr ? peer->treatment : treatment)->policy.ipsec &&
               guard->is_plain(address);
    }
    bool has_vlan(wire::Vid vid) const { return vid == wire::Vid{0} || settings->vlans.contains(vid); }
    /// The IID that frames of this VLAN travel in; VID 0 gives the tunnel's own.
    std::optional<wire::Iid> iid_of(wire::Vid vid) const;
};

std::optional<wire::Iid> iid_of(const config::Tunnel& tunnel, wire::Vid vid);
/// The VLAN whose frames travel in this IID; VID 0 for the tunnel's own.
std::optional<wire::Vid> vid_of(const config::Tunnel& tunnel, wire::Iid iid);

/// The RLOCs that lie behind another of our tunnels, with its name. There is no cycle among them.
using Nesting = std::map<wire::IpAddress, std::string>;

/// What `map-server.relay` forwards by.
struct Relay {
    wire::IpAddress address;
    /// Each IID that has a site behind NAT, as a tunnel without a device that has learned every registration.
    std::map<wire::Iid, Tunnel> instances;
};

struct Tables {
    /// An IID's way in.
    struct Entrance {
        std::uint32_t tunnel = 0;
        wire::Vid vid{};
    };

    /// In the file's order.
    std::vector<Tunnel> tunnels;
    /// By entrance_key(). Several tunnels share a key if their `local` addresses differ.
    HashMap<std::uint64_t, std::vector<Entrance>> entrances;
    /// Null without `map-server.relay`.
    std::shared_ptr<const Relay> relay;
    /// Those of our tunnels that are behind NAT.
    std::vector<wire::IpAddress> relays_in_use;
    /// Every port that we send to.
    std::bitset<65536> rloc_ports;
    /// That of each tunnel.
    std::shared_ptr<const Guard> guard;
    /// Rises whenever it comes to refuse more.
    std::uint32_t tightenings = 0;
    std::shared_ptr<const Nesting> nesting = std::make_shared<Nesting>();
    /// Places in `tunnels`. The tunnels' settings own the names.
    HashMap<std::string_view, std::uint32_t> names;
    HashMap<std::uint32_t, std::uint32_t> ids;

    const Tunnel* by_name(std::string_view name) const;
    const Tunnel* by_id(TunnelId id) const;
};

constexpr std::uint64_t entrance_key(std::uint16_t port, wire::Iid iid) {
    return std::uint64_t{port} << 24 | wire::value(iid);
}

}  // namespace lispgped::forward
