#include "lispgped/daemon/steward/foreign_routes.hpp"

#include <linux/rtnetlink.h>
#include <poll.h>

#include <algorithm>

#include "lispgped/daemon/log.hpp"
#include "lispgped/host/netlink/links.hpp"
#include "lispgped/host/netlink/routes.hpp"
#include "lispgped/plan/next_hops.hpp"

namespace lispgped::daemon {
namespace {

constexpr std::chrono::milliseconds first_look{20}, least_between_looks{250}, patience_with_hazards{700},
    longest_between_looks{8000};

bool has_more(const host::Netlink& watch) {
    pollfd wanted{.fd = watch.fd(), .events = POLLIN};
    return poll(&wanted, 1, 0) > 0;
}

}  // namespace

ForeignRoutes::ForeignRoutes(boost::asio::io_context& io, host::Netlink& netlink,
                             std::function<void()> on_news)
    : netlink_(netlink),
      on_news_(std::move(on_news)),
      watch_(host::watch_foreign_routes()),
      announcements_(io, watch_.fd(), [this] { read(); }),
      look_alarm_(io, [this] { look_at_next_hops(); }) {}

void ForeignRoutes::doubt_everything() {
    rules_in_doubt_ = objects_in_doubt_ = true;
    doubt_if([](unsigned, const Mirror&) { return true; });
}

void ForeignRoutes::doubt_if(const std::function<bool(unsigned, const Mirror&)>& is_affected) {
    for (auto& [link, tun] : tuns_) {
        if (is_affected(link, tun.mirror)) has_news_ = tun.is_in_doubt = true;
    }
}

void ForeignRoutes::read() {
    if (!watch_.read_notifications([this](const host::Reply& reply) { hear(reply); })) doubt_everything();
    if (has_news_) on_news_();
}

void ForeignRoutes::hear(const host::Reply& reply) {
    if (reply.type == RTM_NEWROUTE || reply.type == RTM_DELROUTE) {
        if (!tuns_.empty()) hear_route(reply);
    } else if (reply.type == RTM_NEWNEXTHOP || reply.type == RTM_DELNEXTHOP) {
        const std::set<unsigned> links = objects_.hear(reply);
        if (links.empty()) return;
        doubt_if([&](unsigned link, const Mirror& mirror) {
            return links.contains(link) && (mirror.uses_objects || reply.type == RTM_NEWNEXTHOP);
        });
    } else if (reply.type == RTM_NEWLINK || reply.type == RTM_DELLINK) {
        const host::Link changed = host::read_link(reply);
        if (changed.up && changed.carrier && reply.type == RTM_NEWLINK) return;
        if (!links_of_routes_.contains(changed.index)) return;
        doubt_if([&](unsigned, const Mirror& mirror) { return mirror.links.contains(changed.index); });
    } else if (reply.type == RTM_DELADDR) {
        const auto found = host::read_address(reply);
        doubt_if([&](unsigned, const Mirror& mirror) {
            return found && (mirror.links.contains(found->address.link) ||
                             mirror.sources.contains(found->address.prefix.address));
        });
    } else if (reply.type == RTM_NEWRULE || reply.type == RTM_DELRULE) {
        rules_in_doubt_ = true;
        has_news_ |=
            std::ranges::any_of(tuns_, [](const auto& tun) { return tun.second.mirror.uses_other_tables; });
    }
}

void ForeignRoutes::hear_route(const host::Reply& reply) {
    const auto route = host::read_foreign_route(reply, objects_);
    if (!route) return;
    if (reply.type == RTM_DELROUTE) {
        has_lost_ipv6_route_ |= !route->key.prefix.address.is_ipv4();
        for (const auto& [link, hops] : route->hops) {
            const auto tun = tuns_.find(link);
            if (tun == tuns_.end()) continue;
            tun->second.mirror.routes.remove(route->key, hops);
            has_news_ |= !tun->second.mirror.links.empty();
        }
        return;
    }
    if ((reply.flags & NLM_F_REPLACE) != 0) {
        // The route that it replaces is not named, and may have gone through any link.
        for (auto& [link, tun] : tuns_) {
            const std::size_t count = tun.mirror.routes.remove_all(route->key);
            has_news_ |= count != 0;
            tun.is_in_doubt |= count > 1;
        }
    }
    take(*route, (reply.flags & NLM_F_APPEND) != 0, false);
}

void ForeignRoutes::take(const host::ForeignRoute& route, bool goes_last, bool is_listed) {
    for (const auto& [link, hops] : route.hops) {
        const auto tun = tuns_.find(link);
        if (tun == tuns_.end() || tun->second.is_in_doubt != is_listed) continue;
        Mirror& mirror = tun->second.mirror;
        const bool is_first_next_hop = mirror.links.empty() && !hops.empty();
        mirror.routes.add(route.key, hops, goes_last);
        mirror.uses_objects |= route.object != 0;
        mirror.uses_other_tables |= route.key.table != config::main_table;
        if (!hops.empty()) {
            for (const auto& each : route.hops) {
                mirror.links.insert(each.first);
                links_of_routes_.insert(each.first);
            }
            if (route.preferred_source) mirror.sources.insert(*route.preferred_source);
        }
        has_news_ |= !mirror.links.empty();
        // Until now, nobody cared whether its routes without a next hop were flushed.
        if (is_first_next_hop || mirror.routes.is_littered()) tun->second.is_in_doubt = true;
    }
}

void ForeignRoutes::list() {
    std::vector<unsigned> links;
    for (const auto& [link, tun] : tuns_) {
        if (tun.is_in_doubt) links.push_back(link);
    }
    if (links.empty()) return;
    // What was announced before the listing must not be applied after it.
    constexpr int most_reads = 64;
    for (int reads = 0; reads < most_reads && has_more(watch_); ++reads) read();
    links.clear();
    for (auto& [link, tun] : tuns_) {
        if (!tun.is_in_doubt) continue;
        // Objects go silently with their link.
        objects_in_doubt_ |= tun.mirror.uses_objects;
        tun.mirror = {};
        links.push_back(link);
    }
    if (std::exchange(objects_in_doubt_, false)) objects_.list(netlink_);
    // The kernel walks all its routes for each listing, however narrow.
    constexpr std::size_t most_listings = 4;
    if (links.size() > most_listings) links = {0};
    for (const unsigned link : links)
        host::list_foreign_routes(netlink_, link, objects_,
                                  [this](const auto& route) { take(route, true, true); });
    for (auto& [link, tun] : tuns_) tun.is_in_doubt = false;

    has_lost_ipv6_route_ = false;
    read();
    constexpr unsigned most_disturbed_listings = 3;
    if (!has_lost_ipv6_route_ || ++disturbed_listings_ > most_disturbed_listings) {
        disturbed_listings_ = 0;
        return;
    }
    doubt_if([](unsigned, const Mirror& mirror) { return !mirror.links.empty(); });
}

void ForeignRoutes::follow_rules() {
    const auto needs_rules = [](const auto& tun) { return tun.second.mirror.uses_other_tables; };
    if (!rules_in_doubt_ || std::ranges::none_of(tuns_, needs_rules)) return;
    const auto before = std::exchange(tables_in_use_, host::tables_in_use(netlink_));
    rules_in_doubt_ = false;
    if (before == tables_in_use_) return;
    for (auto& [link, tun] : tuns_) {
        if (tun.mirror.uses_other_tables) tun.mirror.routes.rank_anew();
    }
}

void ForeignRoutes::publish(forward::Tables& tables,
                            const std::function<unsigned(const forward::Tunnel&)>& link_of) {
    std::map<unsigned, forward::Tunnel*> wanted;
    for (forward::Tunnel& tunnel : tables.tunnels) {
        const unsigned link = tunnel.settings->mode == config::Mode::tun ? link_of(tunnel) : 0;
        if (link != 0) wanted[link] = &tunnel;
        // A device that has been moved to another namespace has routes that we cannot see.
        tunnel.kernel_routes = nullptr;
    }
    std::erase_if(tuns_, [&](const auto& tun) { return !wanted.contains(tun.first); });
    for (const auto& [link, tunnel] : wanted) tuns_.try_emplace(link);
    list();
    follow_rules();

    has_news_ = false;
    links_of_routes_.clear();
    for (auto& [link, tun] : tuns_) {
        links_of_routes_.insert(tun.mirror.links.begin(), tun.mirror.links.end());
        forward::Tunnel& tunnel = *wanted.at(link);
        const std::uint32_t own_table = tunnel.settings->table;
        if (std::exchange(tun.own_table, own_table) != own_table) tun.mirror.routes.rank_anew();
        tunnel.kernel_routes =
            tun.mirror.routes.publish([&](std::uint32_t table) -> std::optional<std::uint64_t> {
                if (table == own_table) return 0;
                if (table == config::main_table) return 1;
                if (tables_in_use_ && !tables_in_use_->contains(table)) return std::nullopt;
                return std::uint64_t{2} + table;
            });
        if (tunnel.kernel_routes != tun.tunnel.kernel_routes ||
            (tunnel.kernel_routes && tunnel.configured != tun.tunnel.configured)) {
            between_looks_ = first_look;
            look_alarm_.set(
                std::max<forward::Nanoseconds>(first_look, rests_until_ - std::chrono::steady_clock::now()));
        }
        tun.tunnel = tunnel.kernel_routes ? tunnel : forward::Tunnel{};

        has_news_ |= tun.is_in_doubt;
    }
    if (has_news_) on_news_();
}

// A next hop may be named in a route though no packet has come from it, as BGP names link-local ones.
void ForeignRoutes::look_at_next_hops() {
    constexpr std::size_t most_knocks = 16;
    const auto now = std::chrono::steady_clock::now();
    bool has_strays = false;
    for (auto& [link, tun] : tuns_) {
        std::vector<wire::IpAddress> unheard;
        for (const auto& [hop, loses] : plan::stray_next_hops(tun.tunnel)) {
            if (forward::LinkLocals::can_hold(hop)) unheard.push_back(hop);
        }
        // They take turns, so that those that never answer do not keep the others waiting.
        for (std::size_t count = 0; count < std::min(most_knocks, unheard.size()); ++count)
            host::knock(link, unheard[tun.knocks++ % unheard.size()]);
        has_strays |= log_lasting_hazards(tun, now) || !unheard.empty();
    }
    rests_until_ = now + least_between_looks;
    between_looks_ = std::clamp(2 * between_looks_, least_between_looks, longest_between_looks);
    if (has_strays) look_alarm_.set(between_looks_);
}

// True if some have not lasted long enough yet.
bool ForeignRoutes::log_lasting_hazards(Tun& tun, forward::Time now) {
    const auto before = std::exchange(tun.hazards, {});
    bool waits = false;
    for (const plan::Hazard& hazard : plan::next_hop_hazards(tun.tunnel)) {
        const auto known = before.find(hazard.problem);
        auto& due = tun.hazards[hazard.problem] =
            known != before.end() ? known->second : now + patience_with_hazards;
        if (due && *due <= now) {
            log::warning("{}; fix: {}", hazard.problem, hazard.remedy);
            due.reset();
        }
        waits |= due.has_value();
    }
    return waits;
}

}  // namespace lispgped::daemon
