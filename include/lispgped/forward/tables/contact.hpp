#pragma once

#include "lispgped/forward/counters.hpp"
#include "lispgped/forward/time.hpp"

namespace lispgped::forward {

/// When something last happened. It is written seldom, so that workers share its cache line in peace.
class Stamp {
public:
    static constexpr std::chrono::milliseconds grain{100};

    /// False if it had been marked a moment ago.
    bool mark(Time now) {
        if (now < at_.load(relaxed) + grain) return false;
        at_.store(now, relaxed);
        return true;
    }
    std::optional<Time> read() const {
        const Time at = at_.load(relaxed);
        return at == Time{} ? std::nullopt : std::optional(at);
    }

private:
    std::atomic<Time> at_{};
};

/// What has passed between us and a peer on the data port.
struct Contact {
    Stamp sent;
    /// We sent what is usually answered: TCP, an echo request or ARP.
    Stamp asked;
    /// Traffic or a keepalive came.
    Stamp heard;
    /// We answered its challenge.
    Stamp challenged;
};

}  // namespace lispgped::forward
