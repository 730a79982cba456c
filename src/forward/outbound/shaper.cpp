#include "lispgped/forward/outbound/shaper.hpp"

#include <algorithm>

namespace lispgped::forward {
namespace {

FairStore::Owner shaper_account(TunnelId tunnel, PeerId peer) {
    return std::uint64_t{static_cast<std::uint32_t>(tunnel)} << 32 | static_cast<std::uint32_t>(peer);
}

bool leaves_later(const Shaper::Waiting& one, const Shaper::Waiting& other) {
    return std::pair(one.due, one.serial) > std::pair(other.due, other.serial);
}

}  // namespace

Shaper::Shaper() {
    heap_.reserve(FairStore::max_packets);
}

bool Shaper::has_room(const Tunnel& tunnel, const Peer& peer, const Outbound& packet) const {
    return store_.has_room(shaper_account(tunnel.state->id, peer.state->id), packet.payload.bytes.size());
}

std::size_t Shaper::octets_waiting(const Tunnel& tunnel, const Peer& peer) const {
    return store_.octets_of(shaper_account(tunnel.state->id, peer.state->id));
}

void Shaper::add(Time due, const Tunnel& tunnel, const Peer& peer, const Outbound& packet) {
    heap_.push_back({due, serial_++, TunnelRef(tunnel), peer.state->id, packet});
    heap_.back().packet.payload.bytes =
        store_.keep(shaper_account(tunnel.state->id, peer.state->id), packet.payload.bytes);
    std::ranges::push_heap(heap_, leaves_later);
}

std::optional<Time> Shaper::next_due() const {
    return heap_.empty() ? std::nullopt : std::optional(heap_.front().due);
}

std::optional<Shaper::Waiting> Shaper::take_due(Time now) {
    if (heap_.empty() || heap_.front().due > now) return std::nullopt;
    std::ranges::pop_heap(heap_, leaves_later);
    const Waiting due = heap_.back();
    heap_.pop_back();
    store_.release(shaper_account(due.tunnel.id(), due.peer), due.packet.payload.bytes);
    return due;
}

}  // namespace lispgped::forward
