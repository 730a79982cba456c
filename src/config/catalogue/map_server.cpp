#include <chrono>

#include "lispgped/config/catalogue/parts.hpp"
#include "lispgped/config/limits.hpp"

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
    };

    KeySet site{.name = "site",
                .place = "in a site",
                .heading = "Site",
                .introduction = "Under `map-server.sites.NAME`. A site needs `prefixes` or `macs`.",
                .example = R"({"key": "change-me", "prefixes": ["10.2.0.0/16"]})",
                .one_of = {"key", "key-file"}};
    site.keys = {
        {"key", shape("secret"), no_default,
         "The shared secret, for either algorithm. Give this or `key-file`."},
        key_file(),
        {"iid", number(0, wire::max_iid).or_none(), "0", "The instance that it registers in, {range}."},
        {"prefixes", shape("prefix").list(limits::eids), "none",
         "The prefixes that it may register, and any more specific ones."},
        {"macs", shape("mac").list(limits::eids), "none", "The MAC addresses that it may register."},
        {"replay-check", boolean(), "true",
         "Require the nonces of its Map-Registers to rise. Set `false` for routers whose nonces do not."},
    };
    return {server, site};
}

}  // namespace lispgped::config::catalogue
