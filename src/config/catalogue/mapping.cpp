#include <chrono>

#include "lispgped/config/catalogue/parts.hpp"
#include "lispgped/config/limits.hpp"
#include "lispgped/config/names.hpp"

namespace lispgped::config::catalogue {

std::vector<KeySet> mapping_keys() {
    using namespace std::chrono_literals;
    KeySet mapping{.name = "mapping",
                   .place = "under mapping",
                   .heading = "Mapping",
                   .introduction = "Under `tunnels.NAME.mapping`."};
    mapping.keys = {
        {"resolvers", shape("address").list(limits::rlocs), "none",
         "The addresses of the map resolvers that we ask. With `register-stations` or `nat-traversal`, the "
         "default is the `servers`."},
        {"servers", shape("server").list(limits::rlocs), "none", "The map servers that we register with."},
        {"register", shape("prefix").or_shape("mac").list(limits::own_eids), "none",
         "Our EIDs: prefixes on a tun, MAC addresses on a tap."},
        {"register-stations", boolean(), "false",
         "Register the MAC addresses that appear behind the device, and join the segment's broadcast group.",
         tap_only},
        {"nat-traversal", boolean(), "false",
         "Find out whether we are behind NAT, and if so use the map server's relay."},
        {"locators", shape("address").or_shape("locator").list(limits::rlocs), "none",
         "The locators that we register, which may include those of the site's other routers. With none they "
         "are `local`, or without that our source address towards the server."},
        {"resolve", shape("prefix").list(limits::eids), "none",
         "The prefixes that we ask about. They are routed to the device.", tun_only},
        {"proxy-etrs", shape("address").list(limits::rlocs), "none",
         "Where to send packets for which the mapping system has no locator.", tun_only},
        {"advertise-gpe", boolean(), "false",
         "Say in our records that we speak LISP-GPE. Older routers cannot parse such records. With "
         "`register-stations`, the default is `true`."},
        {"assume-gpe", boolean(), "false",
         "Send LISP-GPE to every learned locator, though its record does not say that it speaks it."},
        {"map-version", number(0, 4095).or_none(), "0",
         "The version of our records (RFC 9302), {range}. 0 switches map-versioning off."},
        {"record-ttl", time(1min, 7 * 24h, 1min), "10m",
         "How long others may cache our records: whole minutes, {range}."},
        {"register-interval", time(100ms, 1h), "1m", "The time between registrations, {range}."},
        {"cache-limit", number(1, limits::eids), "16384", "The most entries in the map cache, {range}."},
    };

    KeySet server{.name = "server",
                  .place = "in an item of servers",
                  .example = R"({"address": "192.0.2.10", "key": "change-me"})",
                  .one_of = {"key", "key-file"}};
    server.keys = {
        {"address", shape("address"), required, "Its IPv4 or IPv6 address."},
        {"key", shape("secret"), no_default, "The shared secret. Give this or `key-file`."},
        key_file(),
        {"key-id", number(0, 255), "0", "Which of the site's `keys` this is, {range}."},
        {"algorithm", choice(algorithm_names), "sha256", "The HMAC: {choices}."},
        {"proxy-reply", boolean(), "false", "Ask the server to answer Map-Requests for us."},
    };

    KeySet locator{
        .name = "locator", .place = "in an item of locators", .example = R"({"address": "192.0.2.1"})"};
    locator.keys = {
        {"address", shape("address"), required, "The address that other sites send to."},
        {"local", shape("address").or_none(), "none",
         "Our own address, where one-to-one NAT turns it into `address`."},
        {"priority", number(0, 255), "1",
         "{range}; other sites send to the lowest that works, and never to 255."},
        {"weight", number(0, 255), "100",
         "{range}: its share of the flows among locators of equal priority."},
    };
    return {mapping, server, locator};
}

}  // namespace lispgped::config::catalogue
