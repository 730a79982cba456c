#include "lispgped/forward/routers/route_mirror.hpp"

#include <algorithm>

namespace lispgped::forward {
namespace {

NextHops hops_without(NextHops hops, const NextHops& others) {
    std::erase_if(hops, [&](const NextHop& hop) {
        return std::ranges::count(others, hop.address, &NextHop::address) != 0;
    });
    return hops;
}

}  // namespace

std::uint32_t RouteMirror::group_of(const NextHops& hops) {
    const auto [found, is_new] = group_numbers_.try_emplace(hops, static_cast<std::uint32_t>(groups_.size()));
    if (is_new) groups_.push_back(hops);
    return found->second;
}

void RouteMirror::erase(Routes& routes, Routes::iterator route) {
    changed_.set(KernelRoutes::shard_of(route->first.prefix));
    routes.erase(route);
    --size_;
}

void RouteMirror::add(const Key& key, const NextHops& hops, bool goes_last) {
    const std::size_t shard = KernelRoutes::shard_of(key.prefix);
    Routes& routes = shards_[shard];
    changed_.set(shard);
    const bool is_ipv4 = key.prefix.address.is_ipv4();
    const auto [first, end] = routes.equal_range(key);
    for (auto route = first; route != end; ++route) {
        if (groups_[route->second] == hops) return;
        if (is_ipv4 || hops.empty() || groups_[route->second].empty()) continue;
        NextHops joined = hops_without(groups_[route->second], hops);
        joined.insert(joined.end(), hops.begin(), hops.end());
        std::ranges::sort(joined);
        route->second = group_of(joined);
        return;
    }
    routes.emplace_hint(goes_last || !is_ipv4 ? end : first, key, group_of(hops));
    ++size_;
}

void RouteMirror::remove(const Key& key, const NextHops& hops) {
    const std::size_t shard = KernelRoutes::shard_of(key.prefix);
    Routes& routes = shards_[shard];
    for (auto [route, end] = routes.equal_range(key); route != end; ++route) {
        const NextHops& had = groups_[route->second];
        if (had == hops) return erase(routes, route);
        if (key.prefix.address.is_ipv4()) continue;
        const NextHops left = hops_without(had, hops);
        if (left.size() == had.size()) continue;
        if (left.empty()) return erase(routes, route);
        route->second = group_of(left);
        changed_.set(shard);
        return;
    }
}

std::size_t RouteMirror::remove_all(const Key& key) {
    const auto shard = shards_.find(KernelRoutes::shard_of(key.prefix));
    const std::size_t count = shard != shards_.end() ? shard->second.erase(key) : 0;
    if (count != 0) changed_.set(shard->first);
    size_ -= count;
    return count;
}

void RouteMirror::rank_anew() {
    for (const auto& [shard, routes] : shards_) changed_.set(shard);
}

std::shared_ptr<const KernelRoutes::Shard> RouteMirror::build_shard(const Routes& routes,
                                                                    const Rank& rank) const {
    KernelRoutes::Shard shard;
    std::vector<PrefixTable::Entry> entries;
    std::uint64_t best = 0;
    const Key* before = nullptr;
    for (const auto& [key, group] : routes) {
        const bool is_shadowed =
            before != nullptr && before->prefix == key.prefix && before->table == key.table;
        before = &key;
        const auto place = is_shadowed ? std::nullopt : rank(key.table);
        if (!place) continue;
        if (entries.empty() || entries.back().prefix != key.prefix) {
            entries.push_back({key.prefix, group});
            best = *place;
            continue;
        }
        std::uint32_t& chosen = entries.back().value;
        if (chosen != group && !groups_[chosen].empty() && !groups_[group].empty())
            shard.contested = key.prefix;
        if (*place < best) chosen = group;
        best = std::min(best, *place);
    }
    if (entries.empty()) return nullptr;
    for (const auto& entry : entries) shard.size += groups_[entry.value].empty() ? 0 : 1;
    shard.prefixes = PrefixTable(std::move(entries));
    return std::make_shared<const KernelRoutes::Shard>(std::move(shard));
}

std::shared_ptr<const KernelRoutes> RouteMirror::publish(const Rank& rank) {
    // Most tuns have only the routes of their own subnets.
    if (std::ranges::all_of(groups_, &NextHops::empty)) changed_.reset();
    if (has_changed()) {
        if (!published_) rank_anew();
        auto next =
            published_ ? std::make_shared<KernelRoutes>(*published_) : std::make_shared<KernelRoutes>();
        if (!next->groups || next->groups->size() != groups_.size())
            next->groups = std::make_shared<const std::vector<NextHops>>(groups_);
        next->size = 0;
        for (const auto& [shard, routes] : shards_) {
            if (changed_[shard]) next->shards[shard] = build_shard(routes, rank);
            if (next->shards[shard]) next->size += next->shards[shard]->size;
        }
        changed_.reset();
        published_ = std::move(next);
    }
    return published_ && published_->size != 0 ? published_ : nullptr;
}

}  // namespace lispgped::forward
