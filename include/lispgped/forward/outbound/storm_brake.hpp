#pragma once

#include "lispgped/forward/tables/state.hpp"

namespace lispgped::forward {

/// Ends a loop through another program's tunnel, whose packets we cannot tell from any others. Each round
/// adds headers, so such a loop lives on fragments, and the peer is never heard.
class StormBrake {
public:
    /// For each fragment that is to leave by a wrapped way.
    bool stops(const PeerState& peer, Time now) {
        if (now < stopping_until_) return true;
        if (now >= counting_until_) {
            counting_until_ = now + period;
            fragments_ = 0;
        }
        if (fragments_++ == 0) heard_ = peer.traffic.totals().rx_packets;
        if (fragments_ < most_unanswered) return false;
        fragments_ = 0;
        if (peer.traffic.totals().rx_packets != heard_) return false;
        stopping_until_ = now + period;
        return true;
    }

private:
    static constexpr std::chrono::seconds period{1};
    static constexpr unsigned most_unanswered = 256;

    Time counting_until_{}, stopping_until_{};
    unsigned fragments_ = 0;
    std::uint64_t heard_ = 0;
};

}  // namespace lispgped::forward
