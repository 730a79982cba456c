#include <fmt/core.h>

#include <algorithm>
#include <map>

#include "lispgped/config/readers/readers.hpp"
#include "lispgped/config/readers/values.hpp"
#include "lispgped/config/text/unicode.hpp"

namespace lispgped::config {
namespace {

using SiteOwners = std::map<std::pair<wire::Iid, Eid>, std::string_view>;

std::map<std::uint8_t, Secret> read_site_keys(const Field& field) {
    const ErrorWatch list_watch(field);
    std::map<std::uint8_t, Secret> keys;
    for (const auto& item : field.items()) {
        const ErrorWatch watch(item);
        const Section section(item, "site-key");
        std::uint8_t id = 0;
        section.read("id", id, to_number);
        if (!keys.emplace(id, read_secret(section)).second && watch.clean())
            section.find("id")->error(fmt::format("key {} is listed twice", id));
    }
    if (keys.empty() && list_watch.clean()) field.error("a registration always needs a key");
    return keys;
}

Site read_site(const Field& field, SiteOwners& owners) {
    const Section section(field, "site");
    Site site{.name = std::string(field.key())};
    if (const auto keys = section.find("keys")) {
        if (section.mentions("key") || section.mentions("key-file"))
            keys->key_error("give one key or keys, not both");
        site.keys = read_site_keys(*keys);
    } else {
        site.key = read_secret(section);
    }
    const ErrorWatch watch(field);
    std::optional<wire::Iid> iid;
    section.read_optional("iid", iid, to_iid);
    site.iid = iid.value_or(wire::Iid{0});
    const bool iid_known = watch.clean() && !section.has_mistyped("iid");

    const auto claiming = [&](auto parse) {
        return [&, parse](const Field& item) {
            const auto eid = parse(item);
            if (!eid || !iid_known) return eid;
            const auto owner = owners.emplace(std::pair(site.iid, Eid(*eid)), field.key()).first->second;
            if (owner != field.key()) {
                item.warning(fmt::format("{} in IID {} may also be registered by site {}", item.text(),
                                         value(site.iid), in_quotes(owner)));
            }
            return eid;
        };
    };
    site.prefixes = to_distinct_list(section.find("prefixes"), claiming(to_prefix));
    const auto macs = section.find("macs");
    site.has_any_mac = macs && macs->is("any");
    site.macs = to_distinct_list(macs, claiming(to_mac));
    section.read("mac-limit", site.mac_limit, to_number);
    if (section.intact() && watch.clean() && site.prefixes.empty() && site.macs.empty() &&
        !site.has_any_mac) {
        field.error("this site could register nothing; give it prefixes or macs");
    }
    section.read("proxy-reply", site.proxy_reply, to_boolean);
    section.read("replay-check", site.replay_check, to_boolean);
    return site;
}

std::optional<Relay> to_relay(const Field& field, const std::vector<wire::IpAddress>& listen) {
    const ErrorWatch watch(field);
    const Section section(field, "relay");
    Relay relay;
    section.read("address", relay.address, to_underlay_address);
    if (!watch.clean()) return std::nullopt;
    if (!listen.empty() && std::ranges::count(listen, relay.address) == 0)
        section.find("address")->error(relay.address.to_string() + " is not in the map server's listen");
    return relay;
}

}  // namespace

std::optional<MapServer> read_map_server(const Field& field) {
    const Section section(field, "map-server");
    MapServer server;
    server.listen = to_distinct_list(section.find("listen"), to_underlay_address);
    if (const auto sites = section.find("sites")) {
        SiteOwners owners;
        for (const auto& entry : named_entries(*sites, "site")) {
            server.sites.push_back(read_site(entry, owners));
        }
    }
    section.read_optional("ipsec", server.ipsec, to_keyword);
    section.read_optional("relay", server.relay,
                          [&](const Field& relay) { return to_relay(relay, server.listen); });
    section.read("registration-timeout", server.registration_timeout, to_duration);
    return server;
}

}  // namespace lispgped::config
