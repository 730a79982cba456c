#include <chrono>

#include "lispgped/config/catalogue/parts.hpp"
#include "lispgped/config/limits.hpp"
#include "lispgped/config/names.hpp"

namespace lispgped::config::catalogue {

std::vector<KeySet> tunnel_keys() {
    using namespace std::chrono_literals;
    KeySet tunnel{.name = "tunnel",
                  .place = "in a tunnel",
                  .heading = "Tunnel",
                  .introduction = "Under `tunnels.NAME`, together with the policy keys.",
                  .includes = "policy"};
    tunnel.keys = {
        {"mode", choice(mode_names), "tun", "`tun` carries IP, `tap` Ethernet, and `nsh` RFC 8300 packets."},
        {"iid", number(0, wire::max_iid).or_none(), "none",
         "Instance ID, {range}. With none, packets are sent with I=0. I=0 is received as IID 0."},
        {"port", number(1, 0xffff), "4341",
         "The UDP port that we listen on, and the default for the peers' RLOCs."},
        {"local", shape("address").list(limits::rlocs).or_word("any"), "any",
         "Our RLOCs: the addresses that we listen on and send from."},
        {"addresses", shape("prefix").list(limits::own_eids), "none",
         "Addresses for the device, such as `10.1.0.1/24`."},
        // The largest leaves room in one datagram for our headers, VLAN tags and the longest shims.
        {"mtu", number(68, 64000).or_word("auto"), "auto",
         "The device's MTU, {range}. `auto` is the smallest underlay MTU towards the peers less our headers, "
         "and never below 1280; on a bridge's port, it is the bridge's."},
        {"clamp-mss", boolean().or_word("auto"), "auto",
         "Lower the MSS in TCP SYNs, both ways, to what the path to the peer takes. `auto` is on for a "
         "bridged tap with `mtu: auto`.",
         tun_and_tap_only},
        {"routes", boolean(), "true", "Route the peers' prefixes and `mapping.resolve` to the device.",
         tun_only},
        {"table", number(1, 0xffffffff).or_word("main").or_word("default"), "main",
         "The routing table for those routes: `main`, `default`, or a number other than 255.", tun_only},
        {"vrf", shape("device").or_none(), "none",
         "The device joins this VRF, and the routes go into its table. The tunnel waits while it is "
         "missing."},
        {"underlay", shape("underlay"), no_default, "How the tunnel's own packets are routed."},
        {"mac", shape("mac").or_word("auto"), "auto",
         "The device's MAC address. `auto` derives a stable one from the host and the tunnel.",
         tap_and_nsh_only},
        {"bridge", shape("device").or_none(), "none", "Join this Linux bridge, now or when it is made.",
         tap_only},
        {"vlans", number(0, wire::max_iid).by("vid-key", 4094), "none",
         "VID to IID, such as `{10: 5010}`. The tag is stripped, picks the IID, and is put back on receipt. "
         "Other frames travel as they are, under `iid`.",
         tap_only},
        {"learning", shape("learning"), no_default, "How MAC addresses are learned.", tap_only},
        {"source-check", choice(source_check_names), "strict",
         "`rloc` admits only the peers' RLOCs. `strict` on a tun also requires the inner source to belong to "
         "a peer with that RLOC. `off` admits anyone. None of these is authentication."},
        {"peers", shape("peer").by("name", limits::peers), "none",
         "The peers, by name. A name is any printable text of at most 128 octets."},
        {"groups", shape("group").by("name", limits::groups), "none",
         "Group-based policy: the groups, by name. Not with `rfc9300` or `draft-lewis-02`.",
         tun_and_tap_only},
        {"mapping", shape("mapping").or_none(), "none", "Find further peers through a mapping system.",
         tun_and_tap_only},
    };

    KeySet learning{.name = "learning", .place = "under learning"};
    learning.keys = {
        {"ageing", time(1s, 7 * 24h, 1s), "5m", "Forget an address after this long: whole seconds, {range}."},
        {"limit", number(1, limits::eids), "16384", "The most addresses that the tunnel learns, {range}."},
    };

    KeySet underlay{.name = "underlay", .place = "under underlay"};
    underlay.keys = {
        {"vrf", shape("device").or_none(), "none",
         "Send and receive in this VRF, data and control alike. With none, in the one that the daemon runs "
         "in."},
        {"mark", number(0, 0xffffffff), "0",
         "The firewall mark of all that the tunnel sends, for `ip rule` and nftables. 0 is none."},
    };
    return {tunnel, underlay, learning};
}

}  // namespace lispgped::config::catalogue
