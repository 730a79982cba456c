#pragma once

#include "lispgped/forward/context.hpp"

namespace lispgped::forward {

/// Writes packets to devices, joining those of one TCP or UDP flow into super-packets where
/// Io::joining() allows it. A flow keeps its order. Only packets that segmenting would give back, and whose
/// checksums are right, are joined.
class Coalescer {
public:
    explicit Coalescer(Context& context);

    /// The payload's bytes must stay as they are until flush(). `peer` may be null.
    void add(const Tunnel& tunnel, const Peer* peer, const Payload& payload);
    /// Takes a packet if it continues the very run that the last one went into. It then has the same
    /// addresses and marks, so that whatever was decided about the last one holds for it.
    bool extend(wire::Bytes packet);
    void flush();

private:
    static constexpr std::size_t max_packets = 1024, max_run = 64;

    struct Packet {
        wire::Bytes bytes;
        Packet* next = nullptr;
    };
    struct Run {
        const Tunnel* tunnel = nullptr;
        const Peer* peer = nullptr;
        Packet* first = nullptr;
        Packet* last = nullptr;
        /// With a count, as so far gathered. Without headers, the first packet cannot be joined.
        Cut cut;
        std::size_t ip_at = 0;
        std::size_t data_size = 0;
        wire::IpHeader ip;
        bool open = false;
    };

    static Cut joinable_shape(const Payload& payload, Joining joining);
    static bool continues(const Run& run, wire::Bytes next);
    bool try_join(Run& run, wire::Bytes bytes);
    bool write_joined(const Run& run);
    void write_singly(const Run& run);
    void count_delivered(const Run& run, std::size_t packets, std::size_t bytes);

    Context& context_;
    std::vector<Packet> packets_;
    std::vector<Run> runs_;
    /// By flow hash, the index of the newest run. Only those from `barrier_` on may grow.
    std::array<std::uint16_t, 1024> newest_run_{};
    std::size_t barrier_ = 0;
    Run* last_run_ = nullptr;
};

}  // namespace lispgped::forward
