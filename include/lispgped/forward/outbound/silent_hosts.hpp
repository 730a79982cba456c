#pragma once

#include <atomic>
#include <span>
#include <vector>

#include "lispgped/forward/time.hpp"
#include "lispgped/wire/address.hpp"

namespace lispgped::forward {

/// RLOCs on our own links that have not answered ARP or neighbour discovery. Each try holds an entry of the
/// kernel's neighbour table (1,024 for the whole host, by default) and a queue of packets for three seconds.
/// So when there are many they take turns, and rest in between.
class SilentHosts {
public:
    /// So many are tried without a pause.
    static constexpr int always_tried = 256;
    static constexpr std::chrono::milliseconds between_tries{10};

    /// For one thread only. The other calls are for any, and neither lock nor allocate.
    void failed(const wire::IpAddress& address, Time now);
    void heard(const wire::IpAddress& address, Time now) {
        if (any_rests(now)) wake(address, now);
    }
    bool rests(const wire::IpAddress& address, Time now) {
        return any_rests(now) && find(address, now) != nullptr;
    }

private:
    /// Half of the address's hash, and then the end of its rest.
    using Entry = std::atomic<std::uint64_t>;

    bool any_rests(Time now) const { return now < last_rest_ends_.load(std::memory_order_acquire); }
    std::span<Entry> bucket(std::uint64_t hash);
    Entry* find(const wire::IpAddress& address, Time now);
    void wake(const wire::IpAddress& address, Time now);

    /// Made when it is first needed, before `last_rest_ends_` lets anyone look.
    std::vector<Entry> entries_;
    std::atomic<Time> last_rest_ends_{};
    /// Woken early since the last failure. Their turns go to others.
    std::atomic<int> woken_{0};
    Time last_turn_;
};

}  // namespace lispgped::forward
