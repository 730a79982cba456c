#include <chrono>

#include "lispgped/config/catalogue/parts.hpp"
#include "lispgped/config/limits.hpp"
#include "lispgped/config/names.hpp"

namespace lispgped::config::catalogue {

std::vector<KeySet> map_server_keys() {
    using namespace std::chrono_literals;
    KeySet server{.name = "map-server",
                  .place = "under map-server",
                  .heading = "Map server",
                  .introduction = "Under `map-server`."};
    server.keys = {
        {"listen", shape("address").list(limits::rlocs).or_word("any"), "any",
         "The addresses to serve on, at UDP 4342."},
        {"sites", shape("site").by("name", limits::peers), "none", "Who may register, by name."},
        {"registration-timeout", time(100ms, 24h), "3m",
         "Forget a registration that is not renewed in this time, {range}."},
        {"ipsec", choice(ipsec_names).or_none(), "none",
         "`required`: messages are neither sent nor accepted outside IPsec."},
        {"relay", shape("relay").or_none(), "none", "Carry the traffic of sites that are behind NAT."},
    };

    KeySet relay{.name = "relay", .place = "under relay", .example = R"({"address": "192.0.2.10"})"};
    relay.keys = {
        {"address", shape("address"), required,
         "An address of this host that all sites can reach, at UDP 4341 and 4342."},
    };

    KeySet site{.name = "site",
                .place = "in a site",
                .heading = "Site",
                .introduction = "Under `map-server.sites.NAME`. A site needs `prefixes` or `macs`.",
                .example = R"({"key": "change-me", "prefixes": ["10.2.0.0/16"]})",
                .one_of = {"key", "key-file", "keys"}};
    site.keys = {
        {"key", shape("secret"), no_default,
         "The shared secret, for either algorithm. Give this, `key-file` or `keys`."},
        key_file(),
        {"keys", shape("site-key").list(limits::site_keys), no_default,
         "Several secrets, so that routers can change from one to the next without an outage."},
        {"iid", number(0, wire::max_iid).or_none(), "0", "The instance that it registers in, {range}."},
        {"prefixes", shape("prefix").list(limits::eids), "none",
         "The prefixes that it may register, and any more specific ones."},
        {"macs", shape("mac").list(limits::eids).or_word("any"), "none",
         "The MAC addresses that it may register. `any`: all that no other site lists, and it may join the "
         "broadcast group."},
        {"mac-limit", number(1, limits::registrations), "4096",
         "With `macs: any`, the most stations that each of its routers may register, {range}."},
        {"proxy-reply", boolean(), "false",
         "Answer Map-Requests for it, whether or not its routers ask us to."},
        {"replay-check", boolean(), "true",
         "Require the nonces of its Map-Registers to rise. Set `false` for routers whose nonces do not."},
    };

    KeySet key{.name = "site-key",
               .place = "in an item of keys",
               .example = R"({"id": 1, "key": "change-me"})",
               .one_of = {"key", "key-file"}};
    key.keys = {
        {"id", number(0, 255), required, "The Key ID of Map-Registers that it signs, {range}."},
        {"key", shape("secret"), no_default, "The shared secret. Give this or `key-file`."},
        key_file(),
    };
    return {server, relay, site, key};
}

}  // namespace lispgped::config::catalogue
