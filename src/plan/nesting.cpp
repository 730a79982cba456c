#include "lispgped/plan/nesting.hpp"

#include <algorithm>
#include <span>

#include "lispgped/plan/lans.hpp"
#include "lispgped/plan/routes.hpp"

namespace lispgped::plan {
namespace {

using forward::Tunnel;

class Nester {
public:
    explicit Nester(const forward::Tables& tables) : tables_(tables) {
        for (const Tunnel& tunnel : tables.tunnels) {
            for (const forward::Peer& peer : tunnel.configured->peers) {
                for (const forward::Locator& locator : peer.locators)
                    uses_.emplace_back(locator.endpoint.address, &tunnel);
            }
        }
        sort_and_merge(uses_);
    }

    forward::Nesting nest() {
        for (const Tunnel& tunnel : tables_.tunnels) offer_prefixes(tunnel);
        follow_local_addresses();
        std::erase_if(carriers_, [](const auto& entry) { return entry.second.tunnel == nullptr; });
        const std::set<const Tunnel*> circling = tunnels_that_circle();
        forward::Nesting nesting;
        for (const auto& [rloc, carrier] : carriers_) {
            if (!circling.contains(carrier.tunnel)) nesting.emplace(rloc, carrier.tunnel->name());
        }
        return nesting;
    }

private:
    using Use = std::pair<wire::IpAddress, const Tunnel*>;
    struct Carrier {
        unsigned length = 0;
        /// Null: the underlay.
        const Tunnel* tunnel = nullptr;
    };

    std::span<const Use> uses_in(const wire::Prefix& prefix) const {
        return {std::ranges::lower_bound(uses_, prefix.address, {}, &Use::first),
                std::ranges::upper_bound(uses_, prefix.last(), {}, &Use::first)};
    }

    void offer_prefixes(const Tunnel& tunnel) {
        for (const wire::Prefix& address : tunnel.settings->addresses) offer(tunnel, address.network(), true);
        const forward::PrefixTable& table = tunnel.configured->prefixes;
        if (table.entries().size() <= uses_.size()) {
            for (const auto& entry : table.entries()) offer(tunnel, entry.prefix, false);
            return;
        }
        std::set<wire::Prefix> covering;
        for (const Use& use : uses_) {
            if (const auto* entry = table.match(use.first)) covering.insert(entry->prefix);
        }
        for (const wire::Prefix& prefix : covering) offer(tunnel, prefix, false);
    }

    void offer(const Tunnel& tunnel, const wire::Prefix& prefix, bool is_own_subnet) {
        if (is_wide(prefix)) return;
        const auto covered = uses_in(prefix);
        const bool covers_own = std::ranges::find(covered, &tunnel, &Use::second) != covered.end();
        // A tunnel that sends from the other's underlay, or from within the far prefix, is beside it.
        const auto is_beside = [&](const wire::IpAddress& local) {
            return (!is_own_subnet && prefix.contains(local)) ||
                   std::ranges::count(tunnel.settings->local, local) != 0;
        };
        for (const auto& [rloc, user] : covered) {
            if (user->settings->underlay.vrf != tunnel.settings->vrf) continue;
            const bool carries = !covers_own && std::ranges::none_of(user->settings->local, is_beside);
            Carrier& best = carriers_[rloc];
            if (prefix.length > best.length) best = {prefix.length, &tunnel};
            if (prefix.length == best.length && !carries) best.tunnel = nullptr;
        }
    }

    void follow_local_addresses() {
        std::map<wire::IpAddress, const Tunnel*> holders;
        for (const Tunnel& tunnel : tables_.tunnels) {
            for (const wire::Prefix& address : tunnel.settings->addresses)
                holders.emplace(address.address, &tunnel);
        }
        for (const auto& [rloc, user] : uses_) {
            for (const wire::IpAddress& local : user->settings->local) {
                const auto holder = holders.find(local);
                if (holder == holders.end() || local.family() != rloc.family()) continue;
                const Tunnel* carrier = holder->second;
                if (carrier->configured->by_prefix(rloc) != nullptr &&
                    carrier->configured->by_rloc({rloc, 0}) == nullptr)
                    carriers_[rloc].tunnel = carrier;
            }
        }
    }

    /// Those whose packets, from carrier to carrier, never reach the underlay.
    std::set<const Tunnel*> tunnels_that_circle() const {
        std::set<std::pair<const Tunnel*, const Tunnel*>> edges;
        for (const auto& [rloc, user] : uses_) {
            if (carriers_.contains(rloc)) edges.emplace(user, carriers_.at(rloc).tunnel);
        }
        while (true) {
            std::set<const Tunnel*> users;
            for (const auto& edge : edges) users.insert(edge.first);
            if (std::erase_if(edges, [&](const auto& edge) { return !users.contains(edge.second); }) == 0)
                return users;
        }
    }

    const forward::Tables& tables_;
    std::vector<Use> uses_;
    std::map<wire::IpAddress, Carrier> carriers_;
};

}  // namespace

forward::Nesting nesting_of(const forward::Tables& tables) {
    return tables.tunnels.size() < 2 ? forward::Nesting{} : Nester(tables).nest();
}

}  // namespace lispgped::plan
