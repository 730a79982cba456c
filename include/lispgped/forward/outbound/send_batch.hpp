#pragma once

#include "lispgped/forward/observer.hpp"
#include "lispgped/forward/tables/tables.hpp"

namespace lispgped::forward {

/// What the datagrams of one send have in common.
struct Envelope {
    const Tunnel* tunnel = nullptr;
    const Peer* peer = nullptr;
    const Locator* locator = nullptr;
    Path* path = nullptr;
    /// The source's, if the packets have its shim.
    const Group* group = nullptr;
    Marks marks;
    std::uint32_t flow_label = 0;
    /// Which of the worker's source ports. A flow keeps to one lane, and a lane keeps its order.
    std::uint8_t lane = 0;
    /// Known not to fit the path.
    bool fragment = false;
    /// For the relay, which has no lanes there.
    bool from_control_port = false;
    bool operator==(const Envelope&) const = default;
};

struct Datagram {
    /// The UDP payload is `head` and then `body`.
    wire::Bytes head, body;
    /// Null for one that is relayed.
    const Outbound* packet = nullptr;
    /// The next of its train, or null.
    Datagram* next = nullptr;
    /// If it turns out not to fit: its sender cannot be told.
    bool may_fragment = false;

    // Filled in by Io::send().
    bool fragmented = false;
    std::optional<Drop> drop;

    std::size_t size() const { return head.size() + body.size(); }
};

/// Datagrams that can leave in one send: all of one size, but that the last may be shorter.
struct Train {
    Envelope envelope;
    Datagram* first = nullptr;
    Datagram* last = nullptr;
    std::size_t count = 0;
    std::size_t size = 0;

    // Filled in by Io::send().
    std::uint16_t source_port = 0;
    enum class Sent : std::uint8_t { singly, segmented, after_fallback } sent = Sent::singly;
};

/// After Io::send().
Observation observation_of(const Train& train, const Datagram& datagram, const Now& now);

/// Gathers datagrams into trains. It allocates only when it is made.
class SendBatch {
public:
    static constexpr std::size_t max_datagrams = 512;
    static constexpr std::size_t max_lanes = 32;
    /// The kernel's limits for one segmented send; before Linux 6.9, 64 segments.
    static constexpr std::size_t max_train_count = 64;
    static constexpr std::size_t max_train_size = 65507;

    SendBatch();

    bool has_room(std::size_t head_size) const {
        return datagrams_.size() < max_datagrams && heads_used_ + head_size <= heads_.size();
    }
    /// Room for a datagram's head, valid until clear().
    wire::MutableBytes allocate_head(std::size_t size);
    void add(const Envelope& envelope, const Datagram& datagram);

    /// Lane by lane, in the order of their first datagrams.
    std::span<Train* const> trains();
    bool empty() const { return datagrams_.empty(); }
    void clear();

private:
    std::vector<std::uint8_t> heads_;
    std::size_t heads_used_ = 0;
    std::vector<Datagram> datagrams_;
    std::vector<Train> trains_;
    std::vector<Train*> ordered_;
    std::array<Train*, max_lanes> last_in_lane_{};
};

}  // namespace lispgped::forward
