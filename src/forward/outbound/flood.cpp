// The part of Encapsulator that sends a frame to every peer of a tap, a little at a time.
#include <algorithm>

#include "lispgped/forward/outbound/encapsulate.hpp"

namespace lispgped::forward {
namespace {

constexpr std::size_t flood_copies_for_one_turn = 256, flood_copies_for_one_line = 64;
// Frames that go round the peers together reach each in one segmented send.
constexpr std::size_t frames_flooded_together = 16;

/// A tunnel's configured flood list, and then its learned one.
class FloodList {
public:
    explicit FloodList(const Tunnel& tunnel) : configured_(*tunnel.configured), learned_(*tunnel.learned) {}

    std::size_t size() const { return configured_.flood_list.size() + learned_.flood_list.size(); }
    const Peer& peer(std::size_t position) const { return at(position).first; }
    bool takes(std::size_t position, wire::Vid vid) const { return at(position).second.value_or(vid) == vid; }
    /// size() if it is not there.
    std::size_t position_of(PeerId id) const {
        std::size_t position = 0;
        while (position < size() && peer(position).state->id != id) ++position;
        return position;
    }
    /// Where a line left off, though peers may have come and gone since.
    std::size_t resume(const FloodQueue::Line& line) const {
        if (line.position < size() && peer(line.position).state->id == line.next_peer) return line.position;
        const std::size_t moved_to = position_of(line.next_peer);
        return moved_to < size() ? moved_to : line.position;
    }

private:
    std::pair<const Peer&, std::optional<wire::Vid>> at(std::size_t position) const {
        const bool is_configured = position < configured_.flood_list.size();
        const Directory& directory = is_configured ? configured_ : learned_;
        const auto& [index, only_vid] =
            directory.flood_list[is_configured ? position : position - configured_.flood_list.size()];
        return {directory.peers[index], only_vid};
    }

    const Directory& configured_;
    const Directory& learned_;
};

}  // namespace

// False if there is nobody to send it to.
bool Encapsulator::flood(const Tunnel& tunnel, const Outbound& packet) {
    const FloodList list(tunnel);
    std::size_t position = 0;
    while (position < list.size() && !list.takes(position, packet.vid)) ++position;
    if (position == list.size()) return false;

    const std::size_t copies = list.size() * packet.cut.count;
    if (flooded_at_once_ + copies <= 2 * flood_copies_for_one_turn &&
        floods_.line_of(tunnel, packet) == nullptr) {
        flooded_at_once_ += copies;
        for (; position < list.size(); ++position) {
            if (list.takes(position, packet.vid)) send_to(tunnel, list.peer(position), packet);
        }
    } else if (!floods_.add(tunnel, packet, list.size())) {
        drop(Drop::flood_overflow, packet);
        return true;
    }
    context_.counters.count(Event::flooded, packet.cut.count);
    return true;
}

void Encapsulator::continue_floods() {
    for (std::size_t copies = 0; copies < flood_copies_for_one_turn;) {
        FloodQueue::Line* line = floods_.next_line();
        if (line == nullptr) break;
        if (const Tunnel* tunnel = line->tunnel.find(*context_.tables)) {
            copies += advance(*tunnel, *line);
            continue;
        }
        for (; line->first != nullptr; floods_.remove(*line)) drop(Drop::no_route, line->first->packet);
    }
    flush();
}

// Returns how many copies it has made or passed over.
std::size_t Encapsulator::advance(const Tunnel& tunnel, FloodQueue::Line& line) {
    const FloodList list(tunnel);
    line.position = line.under_way != 0 ? list.resume(line) : 0;
    if (line.under_way == 0) line.under_way = std::min(line.length, frames_flooded_together);
    std::size_t copies = 0;
    for (; line.position < list.size() && copies < flood_copies_for_one_line; ++line.position) {
        const FloodQueue::Frame* frame = line.first;
        for (std::size_t count = 0; count < line.under_way; ++count, frame = frame->next) {
            const Outbound& packet = frame->packet;
            copies += packet.cut.count;
            if (!tunnel.has_vlan(packet.vid)) {
                drop(Drop::no_route, packet);
            } else if (list.takes(line.position, packet.vid)) {
                send_to(tunnel, list.peer(line.position), packet);
            }
        }
    }
    if (line.position < list.size()) {
        line.next_peer = list.peer(line.position).state->id;
    } else {
        for (; line.under_way != 0; --line.under_way) floods_.remove(line);
    }
    return copies;
}

// The station was found while frames to it waited to be flooded. `later` must not overtake them, and no other
// peer needs them now.
void Encapsulator::send_waiting_frames(const Tunnel& tunnel, const Peer& peer, const Outbound& later) {
    FloodQueue::Line* line = floods_.line_of(tunnel, later);
    if (line == nullptr) return;
    const FloodList list(tunnel);
    const std::size_t under_way = line->under_way;
    FloodQueue::Frame* before = nullptr;
    for (std::size_t place = 0, length = line->length; place < length; ++place) {
        FloodQueue::Frame* frame = before != nullptr ? before->next : line->first;
        const Outbound& packet = frame->packet;
        if (packet.vid != later.vid ||
            packet.payload.ethernet->destination != later.payload.ethernet->destination) {
            before = frame;
            continue;
        }
        const bool has_it = place < under_way && list.position_of(peer.state->id) < list.resume(*line);
        if (!has_it) send_to(tunnel, peer, packet);
        if (place < under_way) --line->under_way;
        floods_.remove(*line, before);
    }
    // Before a new frame can take their memory.
    send_batch();
}

}  // namespace lispgped::forward
