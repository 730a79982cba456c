#pragma once

#include <array>
#include <atomic>
#include <vector>

#include "lispgped/datapath/capture_record.hpp"

namespace lispgped::datapath {

/// Capture records on their way from one worker to the control thread. Neither side ever waits.
class CaptureRing {
public:
    using Header = std::array<std::uint8_t, capture_header_size>;

    explicit CaptureRing(std::size_t capacity) : octets_(capacity) {}

    /// For the worker. Fills in the size and the losses; a record that does not fit is counted instead.
    void push(CaptureHeader header, wire::Bytes head, wire::Bytes body);

    /// For the reader: the oldest record's header, or false.
    bool peek(Header& header) const;
    /// Removes the record that peek() gave, and copies its payload, whose size is `payload`'s.
    void pop(wire::MutableBytes payload);
    /// Losses that no record has told of yet.
    std::uint64_t untold_losses() const { return lost_.load(std::memory_order_relaxed); }

private:
    void copy_in(std::uint64_t position, wire::Bytes from);
    void copy_out(std::uint64_t position, wire::MutableBytes to) const;

    std::vector<std::uint8_t> octets_;
    alignas(64) std::atomic<std::uint64_t> written_{0};
    std::atomic<std::uint64_t> lost_{0};
    alignas(64) std::atomic<std::uint64_t> read_{0};
};

}  // namespace lispgped::datapath
