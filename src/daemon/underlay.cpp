#include "lispgped/daemon/underlay.hpp"

#include <algorithm>

namespace lispgped::daemon {

const std::optional<host::Link>& Underlay::link(unsigned index) {
    const auto known = links_.find(index);
    return known != links_.end() ? known->second : links_[index] = host::find_link(netlink_, index);
}

const forward::Reach& Underlay::way(const Question& question) {
    if (const auto known = ways_.find(question); known != ways_.end()) return known->second;
    forward::Reach found{.routable = false};
    const auto hop = host::find_route(netlink_, question.first, question.second);
    if (hop && !own_links_.contains(hop->link)) {
        if (const auto& out = link(hop->link))
            found = {out->carrier, hop->source, std::min(out->mtu, hop->mtu.value_or(out->mtu))};
    }
    return ways_[question] = found;
}

forward::Reach Underlay::reach(const config::Tunnel& tunnel, const wire::IpAddress& rloc) {
    const forward::Reach& usual = way({rloc, std::nullopt});
    if (tunnel.local.empty()) return {usual.routable, std::nullopt, usual.mtu};

    // Of the addresses in `local`, the one that the kernel would pick, else the first that works.
    if (usual.source && std::ranges::count(tunnel.local, *usual.source) != 0)
        return way({rloc, usual.source});
    forward::Reach none{.routable = false, .mtu = usual.mtu};
    for (const wire::IpAddress& local : tunnel.local) {
        if (local.family() != rloc.family()) continue;
        if (is_up(local) && way({rloc, local}).routable) return way({rloc, local});
        if (!none.source) none.source = local;
    }
    return none;
}

bool Underlay::is_up(const wire::IpAddress& local) {
    if (const auto known = locals_.find(local); known != locals_.end()) return known->second;
    const auto is_usable = [&](const host::FoundAddress& found) {
        // All of 127.0.0.0/8 is local once one address of it is.
        const wire::Prefix& prefix = found.address.prefix;
        if (found.tentative || !(local.is_loopback() ? prefix.contains(local) : prefix.address == local))
            return false;
        const auto& holder = link(found.address.link);
        return holder && holder->up && holder->carrier;
    };
    return locals_[local] = std::ranges::any_of(host::list_addresses(netlink_), is_usable);
}

bool Underlay::refresh() {
    const auto ways = std::move(ways_);
    const auto locals = std::move(locals_);
    forget();
    for (const auto& [question, answer] : ways) way(question);
    for (const auto& [local, up] : locals) is_up(local);
    return ways != ways_ || locals != locals_;
}

void Underlay::forget() {
    ways_.clear();
    locals_.clear();
    links_.clear();
}

bool Underlay::concerns(const wire::Prefix& prefix) const {
    const auto first = ways_.lower_bound({prefix.network().address, std::nullopt});
    return first != ways_.end() && prefix.contains(first->first.first);
}

}  // namespace lispgped::daemon
