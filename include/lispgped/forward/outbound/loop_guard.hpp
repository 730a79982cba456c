#pragma once

#include "lispgped/forward/context.hpp"

namespace lispgped::forward {

/// Routes keep RLOCs on the underlay; this catches what routes that are not ours bring back.
class LoopGuard {
public:
    bool is_our_outer_packet(const Context& context, const Tunnel& tunnel, const Payload& payload);

private:
    struct Verdict {
        wire::Endpoint destination;
        std::uint64_t generation = 0;
        bool is_rloc = false;
    };

    /// Searching takes a look into every tunnel, so answers are remembered and searches rationed.
    std::array<Verdict, 256> verdicts_{};
    TokenBucket searches_;
};

}  // namespace lispgped::forward
