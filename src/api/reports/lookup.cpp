#include <fmt/core.h>
#include <nlohmann/json.hpp>

#include <algorithm>
#include <charconv>

#include "lispgped/api/reports/groups.hpp"
#include "lispgped/api/reports/kernel_routes.hpp"
#include "lispgped/api/reports/report.hpp"
#include "lispgped/forward/outbound/route.hpp"
#include "lispgped/forward/outbound/shims.hpp"
#include "lispgped/forward/routers/on_link.hpp"
#include "lispgped/host/netlink/taken.hpp"
#include "lispgped/host/udp/socket.hpp"

// Asks the functions that the workers ask, so that the answer cannot differ from what packets get.
namespace lispgped::api {
namespace {

using RouteReason = forward::Route::Reason;

struct Looked {
    forward::Route route;
    wire::NextProtocol payload{};
    wire::Vid vid{};
    /// The entry that decided, if one did.
    std::string match;
    /// The groups of the address and of the source, if they are members here.
    const forward::Group *group = nullptr, *source_group = nullptr;
    /// Of a route of the kernel's: the fraction of flows that each next hop's peer gets.
    std::map<const forward::Peer*, double> shares;
};

std::optional<std::uint32_t> lookup_number(std::string_view text, std::uint32_t largest) {
    const bool is_hex = text.starts_with("0x");
    if (is_hex) text.remove_prefix(2);
    std::uint32_t number = 0;
    const auto [end, error] =
        std::from_chars(text.data(), text.data() + text.size(), number, is_hex ? 16 : 10);
    if (error != std::errc{} || end != text.data() + text.size() || number > largest) return std::nullopt;
    return number;
}

[[noreturn]] void refuse_address(const forward::Tunnel& tunnel, std::string_view text, const char* form) {
    throw BadRequest(fmt::format("tunnel {} takes {}, and \"{}\" is not that", tunnel.name(), form, text));
}

Looked look_up_ip(const forward::Tunnel& tunnel, std::string_view text) {
    const auto address = wire::IpAddress::parse(text);
    if (!address) refuse_address(tunnel, text, "an IP address");
    const auto now = std::chrono::steady_clock::now();
    Looked looked{forward::is_link_scoped(*address) ? route_on_link(tunnel, *address)
                                                    : route_address(tunnel, *address, 0, now),
                  address->is_ipv4() ? wire::NextProtocol::ipv4 : wire::NextProtocol::ipv6};
    if (looked.route.reason == RouteReason::learned_station) looked.match = address->to_string();
    if (looked.route.reason == RouteReason::kernel) {
        const auto& route = *kernel_route_for(tunnel, *address);
        looked.match = route.prefix.to_string();
        looked.shares = shares_of_next_hops(tunnel, tunnel.kernel_routes->hops_of(route), now);
    }
    if (!looked.match.empty()) return looked;
    const auto* entry = tunnel.configured->prefixes.match(*address);
    if (looked.route.reason != RouteReason::configured) entry = tunnel.learned->prefixes.match(*address);
    if (looked.route.reason == RouteReason::unresolved) entry = tunnel.mapping->resolve.match(*address);
    if (entry != nullptr) looked.match = entry->prefix.to_string();
    return looked;
}

Looked look_up_station(const forward::Tunnel& tunnel, std::string_view text) {
    const std::size_t at = text.find('@');
    const auto mac = wire::MacAddress::parse(text.substr(0, at));
    const auto number = at == std::string_view::npos ? 0 : lookup_number(text.substr(at + 1), 4094);
    if (!mac || !number) refuse_address(tunnel, text, "a MAC address, or MAC@VID");
    // A frame of a VLAN that `vlans` lacks travels under the tunnel's own IID.
    const auto given = static_cast<wire::Vid>(*number);
    const wire::Vid vid = tunnel.settings->vlans.contains(given) ? given : wire::Vid{};
    forward::Route route = route_station(tunnel, {vid, *mac}, std::chrono::steady_clock::now());
    // It is asked for too, but does not wait.
    if (route.reason == RouteReason::unresolved && tunnel.own_stations && !awaits_segment(tunnel, vid))
        route.reason = RouteReason::flood;
    return {route, wire::NextProtocol::ethernet, vid, route.peer != nullptr ? mac->to_string() : ""};
}

Looked look_up_service_path(const forward::Tunnel& tunnel, std::string_view text) {
    const std::size_t at = text.find('/');
    const auto spi = lookup_number(text.substr(0, at), 0xffffff);
    const auto si = at == std::string_view::npos ? 255 : lookup_number(text.substr(at + 1), 255);
    if (!spi || !si) refuse_address(tunnel, text, "a service path as SPI/SI");
    Looked looked{route_service_path(tunnel, *spi, static_cast<std::uint8_t>(*si)), wire::NextProtocol::nsh};
    const bool exact = tunnel.configured->paths.contains(forward::path_key({*spi, *si}));
    if (looked.route.peer != nullptr)
        looked.match = fmt::format("{}/{}", *spi, exact ? std::to_string(*si) : "*");
    return looked;
}

const forward::Group* group_of(const forward::Tunnel& tunnel, std::string_view text) {
    if (tunnel.settings->mode == config::Mode::tun) {
        const auto address = wire::IpAddress::parse(text);
        if (!address) refuse_address(tunnel, text, "an IP address");
        return tunnel.groups ? tunnel.groups->of(*address) : nullptr;
    }
    const auto mac = wire::MacAddress::parse(text.substr(0, text.find('@')));
    if (!mac) refuse_address(tunnel, text, "a MAC address");
    return tunnel.groups ? tunnel.groups->of(*mac) : nullptr;
}

struct Explanation {
    const char* reason;
    /// {} is the match.
    const char* why;
    std::optional<forward::Drop> drop;
};

Explanation explain(RouteReason reason) {
    switch (reason) {
        case RouteReason::configured:
            return {"configured", "{} is the best match in the configuration"};
        case RouteReason::kernel:
            return {"kernel", "the kernel routes {} via an address of the peer"};
        case RouteReason::learned_station:
            return {"learned", "{} was learned from this peer's frames"};
        case RouteReason::mapped:
            return {"mapped", "the mapping system gave a mapping for {}"};
        case RouteReason::proxy_etr:
            return {"proxy-etr", "the mapping system gave no locator, so the proxy ETRs get it"};
        case RouteReason::relay:
            return {"relay", "this site is behind NAT, so its relay gets all that is for other sites"};
        case RouteReason::flood:
            return {"flood", "a group address or an unknown station goes to every peer"};
        case RouteReason::unresolved:
            return {"unresolved",
                    "no mapping is cached; the first packet asks the mapping system, and waits"};
        case RouteReason::negative_mapping:
            return {"negative-mapping", "the mapping system knows no locator",
                    forward::Drop::negative_mapping};
        case RouteReason::no_route:
            break;
    }
    return {"no-route", "no peer has this destination", forward::Drop::no_route};
}

/// The fraction of flows that the locator gets, given one that choose_locator() chose.
double share_of(const forward::Peer& peer, const forward::Locator& locator, const forward::Locator& chosen,
                bool needs_gpe) {
    const auto now = std::chrono::steady_clock::now();
    const auto competes = [&](const forward::Locator& other) {
        return other.priority == chosen.priority && other.is_up(now) == chosen.is_up(now) &&
               other.is_answering() == chosen.is_answering() && other.is_routable() == chosen.is_routable() &&
               (!needs_gpe || other.dialect != wire::Dialect::rfc9300);
    };
    if (!competes(locator)) return 0;
    double weights = 0;
    for (const forward::Locator& other : peer.locators) weights += competes(other) ? other.weight : 0;
    if (weights != 0) return locator.weight / weights;
    return 1 / static_cast<double>(std::ranges::count_if(peer.locators, competes));
}

void add_header(Json& row, const forward::Tunnel& tunnel, const forward::Peer& peer,
                const forward::Locator& locator, const Looked& looked) {
    std::vector<std::uint8_t> octets(wire::lisp_header_size);
    wire::LispHeader header = header_for(tunnel, peer, locator, looked.payload, looked.vid);
    if (looked.source_group != nullptr) header.next_protocol = wire::group_shim_protocol;
    write_lisp_header(header, locator.dialect, octets);
    std::vector<std::uint8_t> shims(
        peer.treatment->header_size(locator.dialect, looked.source_group != nullptr) - octets.size());
    if (!shims.empty()) write_shims(*peer.treatment, looked.source_group, header, looked.payload, shims);
    row["dialect"] = name(locator.dialect);
    row["header"] = wire::to_hex(octets);
    row["shims"] = wire::to_hex(shims);
}

const forward::Locator* chosen_locator(const forward::Tunnel& tunnel, const forward::Peer& peer) {
    return choose_locator(peer, 0, tunnel.settings->mode != config::Mode::tun,
                          std::chrono::steady_clock::now());
}

Json locator_row(const forward::Tunnel& tunnel, const forward::Peer& peer, const forward::Locator& locator,
                 const Looked& looked) {
    const forward::Locator* chosen = chosen_locator(tunnel, peer);
    const auto now = host::socket_path(locator.endpoint, locator.path().local, locator.path().way().domain);
    Json row = report_locator(peer, locator);
    row["peer"] = peer.name;
    row["source"] = now ? Json(now->source.to_string()) : Json();
    row["share"] = chosen != nullptr
                       ? share_of(peer, locator, *chosen, tunnel.settings->mode != config::Mode::tun)
                       : 0.0;
    if (looked.shares.size() > 1) row["share"] = row["share"].get<double>() * looked.shares.at(&peer);
    add_header(row, tunnel, peer, locator, looked);
    return row;
}

/// Why packets to the peer are dropped, if they are.
std::optional<forward::Drop> drop_towards(const forward::Tunnel& tunnel, const forward::Peer& peer) {
    if (const forward::Locator* chosen = chosen_locator(tunnel, peer)) {
        return chosen->is_routable() ? std::nullopt : std::optional(forward::Drop::underlay_unreachable);
    }
    return choose_locator(peer, 0, false, std::chrono::steady_clock::now()) != nullptr
               ? forward::Drop::not_gpe
               : forward::Drop::no_rloc;
}

std::vector<const forward::Peer*> receivers(const forward::Tunnel& tunnel, const Looked& looked) {
    std::vector<const forward::Peer*> peers;
    if (looked.route.peer != nullptr) peers.push_back(looked.route.peer);
    for (const auto& [peer, share] : looked.shares) {
        if (peer != looked.route.peer) peers.push_back(peer);
    }
    if (looked.route.reason != RouteReason::flood) return peers;
    for (const auto& directory : {tunnel.configured, tunnel.learned}) {
        for (const auto& [index, only_vid] : directory->flood_list) {
            if (!only_vid || *only_vid == looked.vid) peers.push_back(&directory->peers[index]);
        }
    }
    return peers;
}

/// What keeps the host from sending the address into the tunnel at all; or null.
Json taker(const forward::Tunnel& tunnel, std::string_view text) {
    if (tunnel.link == 0 || !plan::routes_for_all(*tunnel.settings, tunnel.vrf != 0)) return nullptr;
    const auto address = wire::IpAddress::parse(text);
    const auto prefix = address ? plan::routed_prefix(tunnel, *address) : std::nullopt;
    if (!prefix) return nullptr;
    host::Netlink netlink;
    const auto taken =
        host::taker_of(netlink, *address, *prefix, tunnel.link, tunnel.vrf, config::main_table);
    if (!taken) return nullptr;
    if (taken->by == plan::Taken::By::refusal)
        return {{"route", nullptr}, {"table", nullptr}, {"device", nullptr}};
    return {{"route", taken->route.prefix.to_string()},
            {"table", taken->route.table},
            {"device", taken->link.empty() ? Json() : Json(taken->link)}};
}

/// `tables` holds the tunnel for as long as the stream runs.
Stream locator_rows([[maybe_unused]] std::shared_ptr<const forward::Tables> tables,
                    const forward::Tunnel& tunnel, Looked looked) {
    Commas commas;
    for (const forward::Peer* peer : receivers(tunnel, looked)) {
        for (const forward::Locator& locator : peer->locators)
            co_yield commas.before(locator_row(tunnel, *peer, locator, looked));
    }
}

}  // namespace

Stream report_lookup(const Snapshot& snapshot, std::string_view tunnel_name, std::string_view address,
                     std::string_view source) {
    const forward::Tunnel& tunnel = tunnel_named(*snapshot.tables, tunnel_name);
    const config::Mode mode = tunnel.settings->mode;
    Looked looked = mode == config::Mode::tun   ? look_up_ip(tunnel, address)
                    : mode == config::Mode::tap ? look_up_station(tunnel, address)
                                                : look_up_service_path(tunnel, address);
    if (tunnel.groups) looked.group = group_of(tunnel, address);
    if (!source.empty()) looked.source_group = group_of(tunnel, source);
    Explanation explained = explain(looked.route.reason);
    const forward::Peer* peer = looked.route.peer;
    if (looked.route.reason == RouteReason::flood) explained.drop = forward::Drop::no_route;
    for (const forward::Peer* receiver : receivers(tunnel, looked)) {
        explained.drop = drop_towards(tunnel, *receiver);
        if (!explained.drop) break;
    }
    Json fields({{"tunnel", tunnel.name()},
                 {"address", address},
                 {"reason", explained.reason},
                 {"why", fmt::format(fmt::runtime(explained.why), looked.match)},
                 {"match", looked.match.empty() ? Json() : Json(looked.match)},
                 {"peer", peer != nullptr ? Json(peer->name) : Json()},
                 {"taken-by", taker(tunnel, address)},
                 {"drop", explained.drop ? Json(describe(*explained.drop).name) : Json()}});
    fields.update(report_membership(tunnel, looked.group));
    const bool is_relayed = peer != nullptr && (peer->is_relayed || peer == tunnel.relay());
    const forward::Locator* relay = is_relayed ? chosen_locator(tunnel, *peer) : nullptr;
    fields["relay"] = relay != nullptr ? Json(relay->endpoint.address.to_string()) : Json();
    fields["from"] = source.empty() ? Json() : Json(source);
    fields["from-group"] = looked.source_group != nullptr ? Json(looked.source_group->name) : Json();
    std::string head = to_text(fields);
    head.back() = ',';
    return join(head + R"("rlocs":[)", locator_rows(snapshot.tables, tunnel, looked), "]}");
}

}  // namespace lispgped::api
