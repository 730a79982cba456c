#pragma once

#include <deque>

#include "lispgped/mapping/context.hpp"
#include "lispgped/mapping/probing/orders.hpp"
#include "lispgped/mapping/probing/size_search.hpp"

namespace lispgped::mapping {

/// Keeps Path::probed_mtu true, with padded probes, for the paths that answer plain ones.
class Sizer {
public:
    /// The path has answered a probe. Its size is checked if that is due.
    void consider(Context& context, const std::shared_ptr<forward::Path>& path, const ProbeTarget& target,
                  Interval round_trip);
    /// It is no longer probed.
    void forget(Context& context, forward::Path& path, const std::string& tunnel);
    /// False if the nonce is not that of a recent trial.
    bool on_reply(Context& context, std::uint64_t nonce);
    void advance(Context& context);
    Time deadline() const { return due_.next(); }

private:
    struct Check {
        std::shared_ptr<forward::Path> path;
        ProbeTarget target;
        Interval round_trip;
        SizeSearch search;
        /// Of the trial under way. The witness's nonce is that of the probe with its lowest bit set.
        std::optional<std::uint64_t> nonce;
        bool has_witness = false;
    };
    struct History {
        Time checked_at;
        /// Checks in a row that taught nothing. Each doubles the pause.
        unsigned in_vain = 0;
    };

    void go_on(Context& context, Check& check, std::optional<SizeSearch::Outcome> outcome);
    void send_trial(Context& context, Check& check, const SizeSearch::Trial& trial);
    void conclude(Context& context, const Check& check);

    forward::HashMap<const forward::Path*, History> histories_;
    std::map<const forward::Path*, Check> checks_;
    Schedule<const forward::Path*> due_;
    /// The last few trials, so that a late answer is no stranger.
    std::map<std::uint64_t, const forward::Path*> trials_;
    std::deque<std::uint64_t> recent_;
    Pace busy_pace_{500, 50}, idle_pace_{50, 50};
};

}  // namespace lispgped::mapping
