#pragma once

#include "lispgped/forward/tables/tables.hpp"
#include "lispgped/mapping/timing.hpp"

namespace lispgped::mapping {

/// Finds the learned sites that we go on sending to, and that send nothing back. Such a site may have moved
/// while nobody could tell us, as after a map server's restart.
class SilenceWatch {
public:
    /// The tables have changed.
    void wake(Time now) { due_ = std::min(due_, now + between_rounds); }
    /// Looks at some of the mappings, and returns those that are worth asking for again, with their tunnels.
    std::vector<std::pair<const forward::Tunnel*, wire::Eid>> advance(const forward::Tables& tables,
                                                                      Time now);
    Time deadline() const { return due_; }

private:
    static constexpr std::chrono::seconds between_rounds{1};

    struct Seen {
        std::uint64_t sent = 0, received = 0;
        /// The rounds in which we have sent, since it last did.
        unsigned silent_rounds = 0;
    };

    bool is_suspect(const forward::Peer& peer, Time now);

    Time due_ = never;
    std::size_t tunnel_ = 0, peer_ = 0;
    /// By peer ID: in the last round, and so far in this one.
    forward::HashMap<std::uint32_t, Seen> last_round_, this_round_;
    /// Traffic that only ever goes one way must not crowd out other lookups.
    Pace pace_{20, 100};
};

}  // namespace lispgped::mapping
