#pragma once

#include <functional>
#include <map>
#include <memory>
#include <set>

#include "lispgped/config/settings.hpp"
#include "lispgped/forward/tables/tables.hpp"
#include "lispgped/host/netlink/carriers.hpp"
#include "lispgped/host/netlink/network_watch.hpp"
#include "lispgped/host/netlink/vrfs.hpp"

namespace lispgped::host {

/// What the kernel says about the ways to RLOCs. Each is asked for once, and again only after a change that
/// could have moved it.
class Underlay {
public:
    /// A route out of a link of which `is_tunnel` holds is no way to an RLOC, unless it is nested there.
    Underlay(Netlink& netlink, std::function<bool(const Link&)> is_tunnel)
        : netlink_(netlink), is_tunnel_(std::move(is_tunnel)), vrfs_(netlink) {}

    /// Kept current by refresh() for as long as anyone holds it.
    std::shared_ptr<const forward::Reach> reach(const wire::IpAddress& rloc,
                                                const std::optional<wire::IpAddress>& local,
                                                const config::Underlay& settings);
    forward::Domain domain_of(const config::Underlay& settings) { return vrfs_.domain_of(settings); }
    plan::Presence presence(const wire::IpAddress& local, const forward::Domain& domain = {});
    // These take effect at the next refresh().
    /// A route by this tunnel's bridge may lead into it.
    void note_bridge(const config::Tunnel& tunnel);
    void set_nesting(std::shared_ptr<const forward::Nesting> nesting);
    /// All of a tunnel's facts but those of its device.
    plan::Facts facts_for(const config::Tunnel& tunnel);

    /// Costs no system call. Returns whether refresh() has work.
    bool hear(const Change& change);
    void doubt_everything() { doubts_.all = true; }
    // These return whether there are any. No prefix stands for all destinations.
    bool doubt_ways_to(const std::optional<wire::Prefix>& destinations);
    bool doubt_ipv6_links();
    /// Asks again what is in doubt, and says whether any answer changed.
    bool refresh();
    /// Forgets the ways that nobody holds.
    void prune();

    /// Those that ways leave by.
    std::set<unsigned> links_in_use() const;

    /// Safe to search from any thread.
    const Carriers& carriers() const { return carriers_; }

private:
    struct Question {
        wire::IpAddress rloc;
        /// None: the kernel chooses.
        std::optional<wire::IpAddress> local;
        /// One of `underlays_`; null for the default.
        const config::Underlay* settings = nullptr;
        auto operator<=>(const Question&) const = default;
    };
    /// The link, the gateway and the kernel's choice of source: what the RLOCs behind one route share.
    using Exit = std::tuple<unsigned, std::optional<wire::IpAddress>, std::optional<wire::IpAddress>,
                            const config::Underlay*>;
    struct Answer {
        std::shared_ptr<forward::Reach> reach;
        Exit exit;
    };
    using Answers = std::map<Question, Answer>;
    struct Holder {
        /// 0: the host lacks the address.
        unsigned link = 0;
        bool tentative = false;
        bool operator==(const Holder&) const = default;
    };
    struct Doubts {
        bool all = false;
        /// The kernel adds and removes IPv4 routes without a word when a link or an address changes. One
        /// RLOC for each exit shows whether it did.
        bool samples = false;
        bool holders = false;
        bool vrfs = false;
        std::set<unsigned> links;
        /// By index and name: links that no way uses, and whose carrier may have brought their routes to
        /// life.
        std::map<unsigned, std::string> revived;
        std::vector<KernelRoute> routes;
        std::set<Question> questions;
    };

    const std::optional<Link>& link(unsigned index);
    std::optional<Link> ask_link(unsigned index);
    const std::multimap<wire::IpAddress, FoundAddress>& addresses();
    Holder holder(const wire::IpAddress& local, unsigned vrf);
    // underlay_pin.cpp
    bool leads_into_tunnel(const wire::IpAddress& rloc, const FirstHop& hop, unsigned link_before);
    /// The link with the best route that does not. 0 if there is none.
    unsigned link_to_pin(const wire::IpAddress& rloc, forward::Domain domain, unsigned shunned);

    /// Returns whether the answer changed.
    bool ask(const Question& question, Answer& answer);
    static void measure(forward::Way& way, wire::Family family, const Link& out, const FirstHop& hop,
                        std::optional<unsigned> by_socket, const forward::Way* before);
    bool refresh_links(const std::set<unsigned>& indexes);
    bool refresh_holders();
    bool refresh_behind(const KernelRoute& changed);
    void choose_samples();

    Netlink& netlink_;
    std::function<bool(const Link&)> is_tunnel_;
    Vrfs vrfs_;
    std::set<config::Underlay> underlays_;
    std::shared_ptr<const forward::Nesting> nesting_ = std::make_shared<forward::Nesting>();

    std::set<std::string> bridges_;
    /// Some answer has depended on more than the best route to its RLOC.
    bool has_steered_ = false;
    Carriers carriers_;
    std::set<forward::Way> ways_;
    Answers answers_;
    std::map<Exit, Question> samples_;
    std::map<unsigned, std::optional<Link>> links_;
    /// By address and VRF.
    std::map<std::pair<wire::IpAddress, unsigned>, Holder> holders_;
    /// All the host's addresses, from when they were first needed until one changes.
    std::optional<std::multimap<wire::IpAddress, FoundAddress>> addresses_;

    Doubts doubts_;
};

}  // namespace lispgped::host
