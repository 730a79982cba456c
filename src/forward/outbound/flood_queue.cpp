#include "lispgped/forward/outbound/flood_queue.hpp"

#include <algorithm>

namespace lispgped::forward {
namespace {

constexpr std::size_t max_flood_lines = 1024, lines_for_one_tunnel = 16, max_copies_in_line = 2 << 20;

std::uint64_t line_key(const Tunnel& tunnel, const Outbound& packet) {
    const Payload& payload = packet.payload;
    const wire::EthernetHeader frame = payload.ethernet.value_or(wire::EthernetHeader{});
    const std::uint64_t protocol = std::uint64_t{frame.type} << 8 | (payload.ip ? payload.ip->protocol : 0U);
    return static_cast<std::uint32_t>(tunnel.state->id) * lines_for_one_tunnel +
           wire::mix(wire::mix(0, frame.source.bits), protocol) % lines_for_one_tunnel;
}

std::uint64_t destination_hash(const Outbound& packet) {
    return packet.payload.ethernet ? wire::mix(0, packet.payload.ethernet->destination.bits) : 0;
}

}  // namespace

FloodQueue::FloodQueue() {
    frames_.reserve(FairStore::max_packets);
    lines_.reserve(max_flood_lines);
}

FloodQueue::Line* FloodQueue::line_of(const Tunnel& tunnel, const Outbound& packet) {
    if (lines_.empty()) return nullptr;
    const auto found = std::ranges::find(lines_, line_key(tunnel, packet), &Line::key);
    return found == lines_.end() ? nullptr : &*found;
}

bool FloodQueue::add(const Tunnel& tunnel, const Outbound& packet, std::size_t peers) {
    const std::uint64_t key = line_key(tunnel, packet);
    Line* line = line_of(tunnel, packet);
    if (!store_.has_room(key, packet.payload.bytes.size())) return false;
    if (line == nullptr) {
        if (lines_.size() == max_flood_lines) return false;
        line = &lines_.emplace_back(Line{.key = key, .tunnel = TunnelRef(tunnel)});
    }
    if (line->length * peers >= max_copies_in_line) return false;

    Frame& frame = spare_ != nullptr ? *std::exchange(spare_, spare_->next) : frames_.emplace_back();
    frame = {packet};
    frame.packet.payload.bytes = store_.keep(key, packet.payload.bytes);
    (line->last != nullptr ? line->last->next : line->first) = &frame;
    line->last = &frame;
    ++line->length;
    ++destinations_[destination_hash(packet) % destinations_.size()];
    return true;
}

FloodQueue::Line* FloodQueue::next_line() {
    while (!lines_.empty()) {
        if (turn_ >= lines_.size()) turn_ = 0;
        if (lines_[turn_].length != 0) return &lines_[turn_++];
        lines_[turn_] = lines_.back();
        lines_.pop_back();
    }
    return nullptr;
}

bool FloodQueue::may_hold_frames_like(const Outbound& packet) const {
    return !lines_.empty() && packet.payload.ethernet &&
           destinations_[destination_hash(packet) % destinations_.size()] != 0;
}

void FloodQueue::remove(Line& line, Frame* before) {
    Frame*& link = before != nullptr ? before->next : line.first;
    Frame& frame = *link;
    link = frame.next;
    if (line.last == &frame) line.last = before;
    --line.length;
    --destinations_[destination_hash(frame.packet) % destinations_.size()];
    store_.release(line.key, frame.packet.payload.bytes);
    frame.next = std::exchange(spare_, &frame);
}

}  // namespace lispgped::forward
