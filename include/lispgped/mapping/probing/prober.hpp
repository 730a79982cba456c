#pragma once

#include <deque>
#include <map>
#include <memory>
#include <string>
#include <utility>

#include "lispgped/forward/tables/path.hpp"
#include "lispgped/forward/tables/state.hpp"
#include "lispgped/mapping/context.hpp"

namespace lispgped::mapping {

std::vector<std::uint8_t> encode_probe(std::uint64_t nonce, const wire::IpAddress& from,
                                       const wire::Eid& eid);

/// RLOC probing (RFC 9301 §7.1). Its verdicts go straight to the state that the workers read.
class Prober {
public:
    /// The tunnel's name, and the RLOC.
    using Key = std::pair<std::string, wire::IpAddress>;
    struct Target {
        /// None: the host's choice.
        std::optional<wire::IpAddress> source;
        /// One that the far end has, as some routers answer for no other.
        wire::Eid eid;
        config::Probe settings;
        std::shared_ptr<forward::Path> state;
    };

    /// An RLOC that stays keeps its verdict; one that is no longer probed counts as up.
    void configure(Context& context, const std::map<Key, Target>& targets);
    /// False if the nonce is not that of a recent probe.
    bool on_reply(Context& context, std::uint64_t nonce);

    void advance(Context& context);
    Time deadline() const { return due_.next(); }

private:
    struct Watch {
        Target target;
        /// Of the last few probes, so that a round trip may take longer than the interval.
        std::deque<std::uint64_t> nonces;
        unsigned unanswered = 0;
        bool down = false;
        bool ever_answered = false;
    };

    void probe(Context& context, const Key& key);

    std::map<Key, Watch> watches_;
    std::map<std::uint64_t, Key> awaited_;
    Schedule<Key> due_;
};

}  // namespace lispgped::mapping
