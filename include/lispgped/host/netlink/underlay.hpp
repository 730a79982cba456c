#pragma once

#include <functional>
#include <map>
#include <memory>
#include <set>

#include "lispgped/config/settings.hpp"
#include "lispgped/host/netlink/carriers.hpp"
#include "lispgped/host/netlink/network_watch.hpp"

namespace lispgped::host {

/// What the kernel says about the ways to RLOCs. Each is asked for once, and again only after a change that
/// could have moved it.
class Underlay {
public:
    /// A route out of a link of which `is_tunnel` holds is no way to an RLOC.
    Underlay(Netlink& netlink, std::function<bool(const Link&)> is_tunnel)
        : netlink_(netlink), is_tunnel_(std::move(is_tunnel)) {}

    /// Kept current by refresh() for as long as anyone holds it.
    std::shared_ptr<const forward::Reach> reach(const wire::IpAddress& rloc,
                                                const std::optional<wire::IpAddress>& local);
    plan::Presence presence(const wire::IpAddress& local);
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

    /// Safe to search from any thread.
    const Carriers& carriers() const { return carriers_; }

private:
    /// An RLOC, and the source address if it is not left to the kernel.
    using Question = std::pair<wire::IpAddress, std::optional<wire::IpAddress>>;
    /// The link, the gateway and the kernel's choice of source: what the RLOCs behind one route share.
    using Exit = std::tuple<unsigned, std::optional<wire::IpAddress>, std::optional<wire::IpAddress>>;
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
        std::set<unsigned> links;
        /// By index and name: links that no way uses, and whose carrier may have brought their routes to
        /// life.
        std::map<unsigned, std::string> revived;
        std::vector<KernelRoute> routes;
        std::set<Question> questions;
    };

    const std::optional<Link>& link(unsigned index);
    std::optional<Link> ask_link(unsigned index);
    Holder holder(const wire::IpAddress& local);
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
    Carriers carriers_;
    std::set<forward::Way> ways_;
    Answers answers_;
    std::map<Exit, Question> samples_;
    std::map<unsigned, std::optional<Link>> links_;
    std::map<wire::IpAddress, Holder> holders_;
    /// All the host's addresses, from when they were first needed until one changes.
    std::optional<std::multimap<wire::IpAddress, FoundAddress>> addresses_;

    Doubts doubts_;
};

}  // namespace lispgped::host
