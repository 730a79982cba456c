#pragma once

#include "lispgped/daemon/event_loop.hpp"
#include "lispgped/host/netlink/next_hops.hpp"
#include "lispgped/plan/hazards.hpp"

namespace lispgped::daemon {

/// Mirrors the routes that others lay through our tuns into the tables. It takes announcements as facts, in
/// their order, and lists a tun's routes only when it is new or the kernel may have changed them silently.
class ForeignRoutes {
public:
    /// `on_news` asks for a call of publish().
    ForeignRoutes(boost::asio::io_context& io, host::Netlink& netlink, std::function<void()> on_news);

    bool has_news() const { return has_news_; }
    void doubt_everything();
    /// Gives each tun its routes. `link_of` is the index of a tunnel's device, or 0.
    void publish(forward::Tables& tables, const std::function<unsigned(const forward::Tunnel&)>& link_of);

private:
    /// What is known of the routes through one tun.
    struct Mirror {
        forward::RouteMirror routes;
        /// Some of them go when one of these does.
        std::set<unsigned> links;
        std::set<wire::IpAddress> sources;
        bool uses_objects = false;
        bool uses_other_tables = false;
    };
    struct Tun {
        Mirror mirror;
        bool is_in_doubt = true;
        /// As last published.
        forward::Tunnel tunnel;
        std::uint32_t own_table = 0;
        /// By problem: when it is to be logged, unless it has been.
        std::map<std::string, std::optional<forward::Time>> hazards;
        std::size_t knocks = 0;
    };

    void read();
    void hear(const host::Reply& reply);
    void hear_route(const host::Reply& reply);
    void take(const host::ForeignRoute& route, bool goes_last, bool is_listed);
    void doubt_if(const std::function<bool(unsigned link, const Mirror&)>& is_affected);
    void list();
    void follow_rules();
    void look_at_next_hops();
    static bool log_lasting_hazards(Tun& tun, forward::Time now);

    host::Netlink& netlink_;
    std::function<void()> on_news_;
    host::Netlink watch_;
    host::NextHopObjects objects_;
    /// By link.
    std::map<unsigned, Tun> tuns_;
    /// At least the `links` of every mirror, so that news of another link costs no walk of the tuns.
    std::set<unsigned> links_of_routes_;
    /// None: any table may be in use.
    std::optional<std::set<std::uint32_t>> tables_in_use_;
    bool has_news_ = false, rules_in_doubt_ = true, objects_in_doubt_ = true;
    /// The kernel's listing of IPv6 routes can skip some when others are deleted meanwhile.
    bool has_lost_ipv6_route_ = false;
    unsigned disturbed_listings_ = 0;
    std::chrono::milliseconds between_looks_{};
    forward::Time rests_until_;
    ReadWatch announcements_;
    Alarm look_alarm_;
};

}  // namespace lispgped::daemon
