// Which of the underlay's answers a change puts in doubt, and asking for those again.
#include <algorithm>

#include "lispgped/host/netlink/underlay.hpp"

namespace lispgped::host {
namespace {

// Beyond this it is as cheap to ask for everything.
constexpr std::size_t most_doubtful_routes = 1024;

/// Whether the kernel prefers `best`, for all that it covers, to a route that covers as much or more.
bool hides(const KernelRoute& best, const KernelRoute& other) {
    if (best.table != other.table) return false;
    return best.prefix.length > other.prefix.length ||
           (best.prefix == other.prefix && best.metric < other.metric);
}

}  // namespace

bool Underlay::hear(const Change& change) {
    if (const auto* changed = std::get_if<Link>(&change.what)) {
        doubts_.vrfs |= changed->kind == "vrf";
        if (links_.contains(changed->index)) doubts_.links.insert(changed->index);
        if (!links_.contains(changed->index) && changed->up && changed->carrier &&
            changed->alias != link_alias)
            doubts_.revived[changed->index] = changed->name;
        doubts_.samples = true;
    } else if (const auto* found = std::get_if<FoundAddress>(&change.what)) {
        const wire::IpAddress& address = found->address.prefix.address;
        addresses_.reset();
        const auto held = holders_.lower_bound({address, 0});
        doubts_.holders |= (held != holders_.end() && held->first.first == address) || address.is_loopback();
        doubts_.samples = true;
    } else if (const auto* listed = std::get_if<ListedRoute>(&change.what)) {
        const KernelRoute& route = listed->route;
        const auto first = answers_.lower_bound({route.prefix.network().address, std::nullopt});
        if (first == answers_.end() || !route.prefix.contains(first->first.rloc)) return false;

        doubts_.all |= doubts_.routes.size() == most_doubtful_routes;
        if (!doubts_.all) doubts_.routes.push_back(route);
    } else {
        doubts_.all = true;
    }
    return true;
}

bool Underlay::refresh_links(const std::set<unsigned>& indexes) {
    bool changed = false;
    for (const unsigned index : indexes) {
        const std::optional<Link> now = ask_link(index);
        changed |= std::exchange(links_[index], now) != now;
        if (!now) links_.erase(index);
    }
    return changed;
}

bool Underlay::refresh_holders() {
    const auto before = std::exchange(holders_, {});
    for (const auto& [place, was] : before) holder(place.first, place.second);
    return holders_ != before;
}

bool Underlay::refresh_behind(const KernelRoute& changed) {
    bool moved = false, may_be_hidden = !has_steered_;
    auto at = answers_.lower_bound({changed.prefix.network().address, std::nullopt});
    const auto is_in = [&](const wire::Prefix& prefix) {
        return at != answers_.end() && prefix.contains(at->first.rloc);
    };
    while (is_in(changed.prefix)) {
        const auto match = may_be_hidden ? matching_route(netlink_, at->first.rloc) : std::nullopt;
        const KernelRoute* best = match ? &match->route : nullptr;
        may_be_hidden = best != nullptr && hides(*best, changed) && is_in(best->prefix);
        if (may_be_hidden) {
            at = answers_.lower_bound({best->prefix.last(), std::nullopt});
            while (is_in(best->prefix)) ++at;
        } else {
            moved |= ask(at->first, at->second);
            ++at;
        }
    }
    return moved;
}

bool Underlay::refresh() {
    for (const auto& [index, name] : doubts_.revived) {
        for (const KernelRoute& route : routes_that_follow_carrier(netlink_, index, name))
            hear({ListedRoute{route}});
    }
    Doubts doubts = std::exchange(doubts_, {});
    if (doubts.all) {
        addresses_.reset();
        for (const auto& [index, was] : links_) doubts.links.insert(index);
    }
    bool changed = refresh_links(doubts.links);
    if (doubts.vrfs || doubts.all) changed |= vrfs_.refresh();
    if (changed || doubts.holders || doubts.all) changed |= refresh_holders();
    if (doubts.samples && !changed && !doubts.all) {
        changed = std::ranges::any_of(
            samples_, [this](const auto& sample) { return ask(sample.second, answers_.at(sample.second)); });
    }
    if (changed || doubts.all) {
        for (auto& [question, answer] : answers_) changed |= ask(question, answer);
    } else if (!doubts.routes.empty()) {
        const auto tables = tables_in_use(netlink_);
        for (const KernelRoute& route : doubts.routes) {
            if (!tables || tables->contains(route.table)) changed |= refresh_behind(route);
        }
    }
    for (const Question& question : doubts.questions) {
        if (const auto known = answers_.find(question); known != answers_.end())
            changed |= ask(question, known->second);
    }
    if (changed) choose_samples();
    return changed;
}

}  // namespace lispgped::host
