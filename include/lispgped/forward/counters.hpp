#pragma once

#include <atomic>
#include <cstdint>
#include <utility>
#include <vector>

#include "lispgped/forward/drop.hpp"

namespace lispgped::forward {

inline constexpr auto relaxed = std::memory_order_relaxed;

/// Written by one thread, read by any.
class Counter {
public:
    void add(std::uint64_t amount = 1) { count_.store(count_.load(relaxed) + amount, relaxed); }
    std::uint64_t read() const { return count_.load(relaxed); }

private:
    std::atomic<std::uint64_t> count_{0};
};

/// Datagrams, and the inner octets in them.
struct TrafficTotals {
    std::uint64_t tx_packets = 0, tx_bytes = 0, rx_packets = 0, rx_bytes = 0;
};

/// A cache line for each worker.
class Traffic {
public:
    explicit Traffic(unsigned workers) : shares_(workers) {}

    void sent(unsigned worker, std::size_t packets, std::size_t bytes) {
        shares_[worker].tx_packets.add(packets);
        shares_[worker].tx_bytes.add(bytes);
    }
    void received(unsigned worker, std::size_t packets, std::size_t bytes) {
        shares_[worker].rx_packets.add(packets);
        shares_[worker].rx_bytes.add(bytes);
    }
    /// What the fast path has carried. For one thread at a time.
    void add_kernels(const TrafficTotals& news);
    TrafficTotals totals() const;

private:
    struct Counts {
        Counter tx_packets, tx_bytes, rx_packets, rx_bytes;
    };
    struct alignas(64) Share : Counts {};

    std::vector<Share> shares_;
    Counts kernels_;
};

/// Indexed by Drop and by Event.
struct Totals {
    std::array<std::uint64_t, drop_names.size()> drops{};
    std::array<std::uint64_t, event_names.size()> events{};
    /// What workers took in: datagrams from sockets, and packets from devices (a super-packet as its
    /// segments).
    std::uint64_t from_sockets = 0, from_devices = 0;

    std::uint64_t& operator[](Drop drop) { return drops[static_cast<std::size_t>(drop)]; }
    std::uint64_t& operator[](Event event) { return events[static_cast<std::size_t>(event)]; }
};

/// One worker's.
class Counters {
public:
    void count(Drop drop, std::uint64_t packets = 1) {
        drops_[static_cast<std::size_t>(drop)].add(packets);
        has_news_ = true;
    }
    void count(Event event, std::uint64_t times = 1) {
        events_[static_cast<std::size_t>(event)].add(times);
        has_news_ |= is_worth_a_log_line(event);
    }
    void add_to(Totals& totals) const;
    /// Whether anything worth a log line was counted since the last call. For the worker's own thread.
    bool take_news() { return std::exchange(has_news_, false); }

    static constexpr bool is_worth_a_log_line(Event event) {
        return event == Event::ecn_unexpected || event == Event::mac_table_full ||
               event == Event::mac_flapped || event == Event::offload_fallback ||
               event == Event::indistinct_sender;
    }

    Counter from_sockets, from_devices;

private:
    std::array<Counter, drop_names.size()> drops_;
    std::array<Counter, event_names.size()> events_;
    bool has_news_ = false;
};

}  // namespace lispgped::forward
