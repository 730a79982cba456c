#pragma once

#include <map>
#include <optional>
#include <string>
#include <vector>

#include "lispgped/plan/items.hpp"
#include "lispgped/wire/address.hpp"
#include "lispgped/wire/identifiers.hpp"

// What the host says, as far as one tunnel's plan depends on it. The ways to its RLOCs are in its paths.
namespace lispgped::plan {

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
    /// Of a VRF and of the links in it: its index and its table.
    unsigned vrf = 0;
    std::uint32_t vrf_table = 0;
    wire::MacAddress mac;
    bool up = false;
    bool carrier = false;
    bool has_ipv6 = false;
    /// A sysctl or a router advertisement may make it less than `mtu`. 0 without IPv6.
    unsigned ipv6_mtu = 0;
    bool operator==(const Link&) const = default;
};

/// A Linux bridge, as it concerns one tap.
struct Bridge {
    struct Vlan {
        bool is_untagged = false;
        /// The port's PVID.
        bool is_native = false;
    };
    struct Port {
        /// In the spanning tree.
        enum class State : std::uint8_t { open, starting, blocking };
        State state = State::open;
        /// Only if the bridge filters.
        std::map<wire::Vid, Vlan> vlans;
    };

    Link link;
    /// Among the ports that are not our taps, if it has any.
    std::optional<unsigned> least_port_mtu;
    bool filters_vlans = false;
    /// Its VLANs are 802.1ad's.
    bool has_service_tags = false;
    /// The firewall's chains that see its frames, and would drop them.
    std::vector<std::string> dropping_chains;
    /// None unless the tap has joined.
    std::optional<Port> port;
};

/// Of an address that we are to send from or listen on.
enum class Presence : std::uint8_t { missing, tentative, link_down, usable };

/// A VRF that a tunnel needs.
struct WantedVrf {
    std::string name;
    /// None while no VRF has that name.
    std::optional<Link> link;
};

/// A prefix of a tunnel's, or a part of one, that the host sends elsewhere.
struct Taken {
    enum class By : std::uint8_t {
        /// We leave it to a LAN.
        lan,
        route,
        rule,
        /// A route or rule that refuses packets.
        refusal,
        longer_route,
    };
    wire::Prefix prefix;
    By by{};
    /// The route that wins.
    KernelRoute route;
    /// Empty if it has none, or several.
    std::string link;
    bool operator==(const Taken&) const = default;
};

struct Facts {
    /// The link that has the tunnel's name, whoever's it is.
    std::optional<Link> device;
    /// A running daemon has this tunnel, so the device should be there.
    bool is_running = false;
    /// The tunnel or a peer requires IPsec, which this kernel cannot give.
    bool lacks_esp = false;
    /// The link that `bridge` names.
    std::optional<Link> bridge;
    /// That bridge, or else one that the operator has put the device into.
    std::optional<Bridge> bridging;
    /// The device's, by `vrf` or by `table`, and the underlay's.
    std::optional<WantedVrf> vrf, underlay_vrf;
    /// For each address in `local`.
    std::map<wire::IpAddress, Presence> local;
    /// Why each of these names of RLOCs has no address.
    std::map<std::string, std::string> unresolved;

    /// The first few.
    std::vector<Taken> taken;

    bool has_own_device() const { return device && device->alias == link_alias; }
};

}  // namespace lispgped::plan
