#include "lispgped/daemon/steward/bounds.hpp"

#include <algorithm>

#include "lispgped/plan/device.hpp"

namespace lispgped::daemon {
namespace {

// The log names what these find. `doctor` looks further.
constexpr std::size_t most_routes_heard = 64, prefixes_sampled = 64;

}  // namespace

bool Bounds::hear(const host::Change& change, bool is_of_own_link) {
    const bool of_lans = lans_.hear(change);
    if (const auto* listed = std::get_if<host::ListedRoute>(&change.what)) {
        // Every link has link-local routes, and they take nothing from another.
        if (listed->ours || listed->route.prefix.address.is_link_local() ||
            (is_of_own_link && suspects_.empty()) || heard_.size() == most_routes_heard)
            return of_lans;
        heard_.insert(listed->route.prefix);
        return true;
    }
    if (const auto* link = std::get_if<host::Link>(&change.what);
        link != nullptr && wrappers_.contains(link->index))
        doubtful_wrappers_.insert(link->index);
    doubts_taken_ |= std::holds_alternative<host::Change::SomeRule>(change.what);
    // IPv4 routes go with their link or address, unannounced.
    doubts_suspects_ = !suspects_.empty();
    return of_lans || doubts_taken_ || doubts_suspects_ || !doubtful_wrappers_.empty();
}

bool Bounds::has_roaming_wrapper() const {
    return std::ranges::any_of(wrappers_, [](const auto& entry) { return entry.second.may_roam; });
}

bool Bounds::doubt_roaming_wrappers() {
    for (const auto& [link, wrapper] : wrappers_) {
        if (wrapper.may_roam) doubtful_wrappers_.insert(link);
    }
    return has_roaming_wrapper();
}

void Bounds::doubt_everything() {
    lans_.doubt_everything();
    for (const auto& entry : wrappers_) doubtful_wrappers_.insert(entry.first);
    doubts_ipsec_ = true;
}

Bounds::Names Bounds::refresh_lans(const forward::Tables& tables,
                                   const std::function<bool(const std::string&)>& has_rules) {
    const plan::Lans changed = lans_.refresh();
    Names concerned;
    if (changed.links.empty()) return concerned;
    for (const forward::Tunnel& tunnel : tables.tunnels) {
        const auto is_local = [&](const wire::Prefix& own) {
            return std::ranges::count(tunnel.settings->local, own.address) != 0;
        };
        const auto is_way_in = [&](const auto& entry) {
            return !entry.second.uplinks.empty() || std::ranges::any_of(entry.second.addresses, is_local);
        };
        if ((std::ranges::any_of(changed.links, is_way_in) && has_rules(tunnel.name())) ||
            !plan::left_to_lans(tunnel, changed, tunnel.vrf).empty())
            concerned.insert(tunnel.name());
    }
    return concerned;
}

bool Bounds::refresh_wrappers(const std::set<unsigned>& links) {
    std::erase_if(wrappers_, [&](const auto& entry) {
        has_new_wrappers_ |= !links.contains(entry.first) && !entry.second.endpoints.empty();
        return !links.contains(entry.first);
    });
    for (const unsigned link : links) {
        if (wrappers_.contains(link) && !doubtful_wrappers_.contains(link)) continue;
        const host::Wrapper now = host::find_wrapper(netlink_, link);
        has_new_wrappers_ |= std::exchange(wrappers_[link], now).endpoints != now.endpoints;
    }
    doubtful_wrappers_.clear();
    if (std::exchange(doubts_ipsec_, false)) {
        const auto now = host::list_ipsec_gateways();
        has_new_wrappers_ |= std::exchange(ipsec_gateways_, now) != now;
    }
    return has_new_wrappers_;
}

// Only those that the tunnel's own prefixes would draw in. A wrapper may well run through another tunnel.
plan::Guarded Bounds::looping_endpoints(const forward::Tunnel& tunnel) const {
    plan::Guarded found;
    const auto add_if = [&](const wire::IpAddress& endpoint, const auto& wraps) {
        if (!plan::routed_prefix(tunnel, endpoint) || tunnel.configured->by_rloc({endpoint, 0}) != nullptr)
            return;
        bool is_used = false;
        plan::for_each_standing_locator(
            tunnel,
            [&](const auto*, const auto&, const forward::Locator& locator) { is_used |= wraps(locator); });
        if (is_used) found.push_back(endpoint);
    };
    for (const auto& entry : wrappers_) {
        for (const wire::IpAddress& endpoint : entry.second.endpoints)
            add_if(endpoint,
                   [&](const forward::Locator& locator) { return locator.path().way().link == entry.first; });
    }
    for (const auto& entry : ipsec_gateways_)
        add_if(entry.second, [&](const forward::Locator& locator) {
            return entry.first.contains(locator.endpoint.address);
        });
    return found;
}

plan::Guarded Bounds::guard(const forward::Tables& tables, bool has_new_locators) {
    if (!std::exchange(has_new_wrappers_, false) && !has_new_locators) return {};
    plan::Guarded guarded = plan::guarded_by(tables), changed;
    for (const forward::Tunnel& tunnel : tables.tunnels)
        std::ranges::copy(looping_endpoints(tunnel), std::back_inserter(guarded));
    plan::sort_and_merge(guarded);
    std::ranges::set_symmetric_difference(guarded_, guarded, std::back_inserter(changed));
    guarded_ = std::move(guarded);
    return changed;
}

Bounds::Names Bounds::take_threatened(const forward::Tables& tables) {
    Names threatened;
    std::erase_if(suspects_, [&](const auto& entry) { return tables.by_name(entry.first) == nullptr; });
    if (std::exchange(doubts_suspects_, false)) {
        for (const auto& entry : suspects_) threatened.insert(entry.first);
    }
    if (heard_.empty() && !doubts_taken_) return threatened;
    for (const forward::Tunnel& tunnel : tables.tunnels) {
        if (doubts_taken_) threatened.insert(tunnel.name());
        const auto known = suspects_.find(tunnel.name());
        for (const wire::Prefix& route : heard_) {
            if (known != suspects_.end() && known->second.contains(route)) threatened.insert(tunnel.name());
            if (!host::prefix_at_risk(tunnel, route)) continue;
            suspects_[tunnel.name()].insert(route);
            threatened.insert(tunnel.name());
        }
    }
    heard_.clear();
    doubts_taken_ = false;
    return threatened;
}

std::vector<plan::Taken> Bounds::taken(const forward::Tunnel& tunnel, const plan::Facts& facts) {
    std::set<wire::Prefix>& suspects = suspects_[tunnel.name()];
    std::vector<plan::Taken> found =
        host::find_taken(netlink_, tunnel, facts, {lans(), guarded_, suspects, prefixes_sampled});
    suspects.clear();
    for (const plan::Taken& each : found) suspects.insert({each.prefix, each.route.prefix});
    if (suspects.empty()) suspects_.erase(tunnel.name());
    return found;
}

}  // namespace lispgped::daemon
