#pragma once

#include <map>
#include <optional>

#include "lispgped/mapping/context.hpp"

namespace lispgped::mapping {

/// Decides which probes the `probe` verb sends to one RLOC: a few small ones for the round-trip time,
/// then padded ones that find the path MTU even where ICMP is filtered.
class PathSurvey {
public:
    struct Trial {
        std::uint64_t nonce = 0;
        /// Of the UDP payload. Zero: no padding.
        std::size_t payload_size = 0;
        Time deadline;
    };

    /// `ceiling` is the largest IP packet that the kernel would send on this path.
    PathSurvey(wire::Family family, unsigned ceiling, Time now);

    /// Call it at first, and when the last trial is answered, refused or past its deadline. None: finished.
    std::optional<Trial> next(Time now);
    /// True if it answers the last trial.
    bool on_reply(std::uint64_t nonce, Time now);

    /// Of the small probes.
    unsigned sent() const { return sent_; }
    unsigned received() const { return received_; }
    /// The shortest seen.
    Interval round_trip() const { return round_trip_; }
    /// None if the search did not end, or no padded probe was answered.
    std::optional<unsigned> path_mtu() const;

private:
    struct Sent {
        Time at;
        unsigned size = 0;
    };

    Trial issue(Time now, unsigned size, Interval patience);

    unsigned headers_;
    Time give_up_;
    std::map<std::uint64_t, Sent> awaited_;
    std::uint64_t last_nonce_ = 0;
    unsigned sent_ = 0;
    unsigned received_ = 0;
    Interval round_trip_ = Interval::max();

    // The path MTU is at least `fits_` and below `too_big_`.
    unsigned fits_;
    unsigned too_big_;
    unsigned size_;
    unsigned tries_at_size_ = 0;
};

}  // namespace lispgped::mapping
