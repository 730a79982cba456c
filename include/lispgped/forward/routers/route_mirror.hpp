#pragma once

#include <bitset>
#include <functional>
#include <map>

#include "lispgped/forward/tables/kernel_routes.hpp"

namespace lispgped::forward {

/// Follows the kernel's routes through one tun, and makes KernelRoutes of the best for each prefix.
class RouteMirror {
public:
    struct Key {
        wire::Prefix prefix;
        std::uint32_t table = 0;
        std::uint32_t metric = 0;
        auto operator<=>(const Key&) const = default;
    };
    /// The lowest goes first. None for a table that is not to count.
    using Rank = std::function<std::optional<std::uint64_t>(std::uint32_t table)>;

    /// IPv4 keeps routes with one key in order, and uses the first. IPv6 joins their next hops.
    void add(const Key& key, const NextHops& hops, bool goes_last);
    void remove(const Key& key, const NextHops& hops);
    /// Returns how many there were.
    std::size_t remove_all(const Key& key);
    void rank_anew();

    bool has_changed() const { return changed_.any(); }
    bool empty() const { return size_ == 0; }
    /// So many sets of next hops are no longer used that it pays to begin again.
    bool is_littered() const { return groups_.size() > 2 * size_ + 1024; }
    /// Null if no route has a next hop.
    std::shared_ptr<const KernelRoutes> publish(const Rank& rank);

private:
    /// Values are indexes into `groups_`.
    using Routes = std::multimap<Key, std::uint32_t>;

    std::uint32_t group_of(const NextHops& hops);
    void erase(Routes& routes, Routes::iterator route);
    std::shared_ptr<const KernelRoutes::Shard> build_shard(const Routes& routes, const Rank& rank) const;

    std::map<std::size_t, Routes> shards_;
    std::size_t size_ = 0;
    std::bitset<KernelRoutes::wide + 1> changed_;
    std::vector<NextHops> groups_;
    std::map<NextHops, std::uint32_t> group_numbers_;
    std::shared_ptr<const KernelRoutes> published_;
};

}  // namespace lispgped::forward
