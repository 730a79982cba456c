#pragma once

#include <map>

#include "lispgped/daemon/steward/attempts.hpp"
#include "lispgped/host/netlink/network_watch.hpp"
#include "lispgped/host/table_claim.hpp"
#include "lispgped/plan/routes.hpp"

namespace lispgped::daemon {

/// Makes the kernel's addresses, routes and rules match the tunnels' plans. It trusts that what it put there
/// stays until it hears otherwise, and removes only what this daemon made, or one that is gone.
class Routing {
public:
    explicit Routing(host::Netlink& netlink) : netlink_(netlink) {}

    /// Once, before any plan is made. A table that already routes into `own_links` is taken over.
    void claim_table(std::uint32_t usual, const std::set<unsigned>& own_links);
    /// 0 until then.
    std::uint32_t own_table() const { return claim_ ? claim_->table() : 0; }

    bool has_rules(const std::string& tunnel) const {
        return tunnels_.contains(tunnel) && !tunnels_.at(tunnel).plan.rules.empty();
    }

    // These only note what apply() is to do.
    void set(const std::string& tunnel, unsigned link, plan::RoutePlan plan);
    void forget(const std::string& tunnel);
    /// The kernel may have flushed its addresses and routes, which it does without a word.
    void doubt(const std::string& tunnel, bool routes_too);
    void doubt_everything() { needs_audit_ = true; }
    /// Returns whether apply() has work.
    bool hear(const host::Change& change);

    /// Tells `changed` of each route that it added or removed, since the kernel will not.
    void apply(Attempts& attempts, const std::function<void(const host::Change&)>& changed);

private:
    struct Kept {
        unsigned link = 0;
        plan::RoutePlan plan;
        /// Older kernels do not remember whose an address is.
        std::set<plan::Address> added;
    };
    struct Work {
        std::vector<plan::KernelRoute> add, remove;
    };

    void apply_addresses(const std::string& tunnel, Kept& kept, Attempts& attempts);
    void renew_subnets(bool audits, Attempts& attempts);
    void restore_lost();
    /// Replaces the work with what the kernel's own list calls for, and returns other daemons' tables.
    std::set<std::uint32_t> audit();
    void change_routes(Work& work, bool adding, Attempts& attempts);

    host::Netlink& netlink_;
    std::optional<host::TableClaim> claim_;
    std::map<std::string, Kept> tunnels_;
    /// With the number of tunnels that need each.
    std::map<plan::KernelRoute, unsigned> throws_;
    std::map<plan::Rule, unsigned> rules_;

    Work routes_work_, throws_work_;
    std::set<std::string> addresses_in_doubt_, routes_in_doubt_;
    /// Someone removed these. If one of ours had the same prefix, it was that or had been replaced by it.
    std::vector<plan::KernelRoute> lost_;
    bool rules_in_doubt_ = false, needs_audit_ = true;
};

}  // namespace lispgped::daemon
