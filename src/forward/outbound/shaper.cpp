#include "lispgped/forward/outbound/shaper.hpp"

#include <algorithm>

namespace lispgped::forward {
namespace {

constexpr std::size_t max_waiting_packets = 4096, max_waiting_octets = 4 << 20;

bool leaves_later(const Shaper::Waiting& one, const Shaper::Waiting& other) {
    return std::pair(one.due, one.serial) > std::pair(other.due, other.serial);
}

}  // namespace

Shaper::Shaper() : store_(max_waiting_octets) {
    heap_.reserve(max_waiting_packets);
}

bool Shaper::has_room(const Outbound& packet) const {
    return heap_.size() < max_waiting_packets && store_.has_room(packet.payload.bytes.size());
}

void Shaper::add(Time due, TunnelId tunnel, PeerId peer, const Outbound& packet) {
    heap_.push_back({due, serial_++, tunnel, peer, packet});
    heap_.back().packet.payload.bytes = store_.keep(packet.payload.bytes);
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
    store_.release(due.packet.payload.bytes);
    return due;
}

}  // namespace lispgped::forward
