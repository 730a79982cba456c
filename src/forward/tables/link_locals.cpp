#include "lispgped/forward/tables/link_locals.hpp"

#include <algorithm>
#include <bit>

#include "lispgped/forward/tables/tables.hpp"

namespace lispgped::forward {
namespace {

bool has_identifier(const Peer& peer, std::uint64_t identifier) {
    return std::ranges::any_of(peer.state->link_locals,
                               [&](const auto& held) { return held.load(relaxed) == identifier; });
}

}  // namespace

LinkLocals::LinkLocals(std::span<const Peer> peers, std::uint64_t seed)
    : seed_(seed), slots_(std::bit_ceil(std::max(4 * peers.size(), window))) {
    for (const Peer& peer : peers) {
        for (const auto& held : peer.state->link_locals) {
            if (const std::uint64_t identifier = held.load(relaxed)) enter(peers, peer, identifier);
        }
    }
}

std::size_t LinkLocals::home_of(std::uint64_t identifier) const {
    return wire::mix(seed_, identifier) & (slots_.size() - 1);
}

const Peer* LinkLocals::find(std::span<const Peer> peers, const wire::IpAddress& address) const {
    if (!can_hold(address)) return nullptr;
    const std::size_t home = home_of(address.low());
    for (std::size_t step = 0; step < window; ++step) {
        const std::uint32_t place = slots_[(home + step) & (slots_.size() - 1)].load(relaxed);
        if (place == 0) break;
        if (has_identifier(peers[place - 1], address.low())) return &peers[place - 1];
    }
    return nullptr;
}

void LinkLocals::learn(std::span<const Peer> peers, const Peer& peer, const wire::IpAddress& address) {
    if (!can_hold(address) || find(peers, address) != nullptr) return;
    auto& held = peer.state->link_locals;
    if (!has_identifier(peer, address.low())) {
        std::uint64_t newer = address.low();
        for (auto& each : held) newer = each.exchange(newer, relaxed);
    }
    enter(peers, peer, address.low());
}

bool LinkLocals::is_needed(const Peer& peer, std::size_t slot) const {
    return std::ranges::any_of(peer.state->link_locals, [&](const auto& held) {
        const std::uint64_t identifier = held.load(relaxed);
        return identifier != 0 && ((slot - home_of(identifier)) & (slots_.size() - 1)) < window;
    });
}

void LinkLocals::enter(std::span<const Peer> peers, const Peer& peer, std::uint64_t identifier) {
    const auto place = static_cast<std::uint32_t>(&peer - peers.data() + 1);
    const std::size_t home = home_of(identifier);
    for (std::size_t step = 0; step < window; ++step) {
        const std::size_t slot = (home + step) & (slots_.size() - 1);
        std::uint32_t holder = slots_[slot].load(relaxed);
        if (holder == place) return;
        if (holder != 0 && is_needed(peers[holder - 1], slot)) continue;
        if (slots_[slot].compare_exchange_strong(holder, place, relaxed)) return;
    }
}

}  // namespace lispgped::forward
