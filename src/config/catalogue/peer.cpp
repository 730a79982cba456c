#include "lispgped/config/catalogue/parts.hpp"
#include "lispgped/config/limits.hpp"

namespace lispgped::config::catalogue {

std::vector<KeySet> peer_keys() {
    KeySet peer{.name = "peer",
                .place = "in a peer",
                .heading = "Peer",
                .introduction = "Under `tunnels.NAME.peers.NAME`, together with the policy keys.",
                .example = R"({"rlocs": ["192.0.2.2"]})",
                .includes = "policy"};
    peer.keys = {
        {"rlocs", shape("host").or_shape("rloc").list(limits::rlocs), required,
         "Where the peer is. Each item is an address, a DNS name, or a map of the four keys below."},
        {"prefixes", shape("prefix").list(limits::eids), "none",
         "The networks behind it. The longest prefix wins.", tun_only},
        {"macs", shape("mac").list(limits::eids), "none",
         "Static MAC addresses behind it, beside the learned ones.", tap_only},
        {"paths", shape("path").list(limits::eids), "none", "The service paths that go to it.", nsh_only},
    };

    KeySet rloc{.name = "rloc", .place = "in an item of rlocs", .example = R"({"address": "192.0.2.3"})"};
    rloc.keys = {
        {"address", shape("host"), required, "An IPv4 or IPv6 address, or a DNS name."},
        {"port", number(1, 0xffff), derived("the tunnel's"), "The peer's UDP port."},
        {"priority", number(0, 255), "1",
         "{range}; the lowest wins. 255 is never sent to, but is accepted as a source."},
        {"weight", number(0, 255), "100", "{range}: its share of the flows among RLOCs of equal priority."},
    };

    KeySet path{.name = "path", .place = "in an item of paths", .example = R"({"spi": 1})"};
    path.keys = {
        {"spi", number(0, 0xffffff), required, "Service Path Identifier, {range}."},
        {"si", number(0, 255).or_none(), "none",
         "Service Index, {range}. With none, any index that no other path names."},
    };
    return {peer, rloc, path};
}

}  // namespace lispgped::config::catalogue
