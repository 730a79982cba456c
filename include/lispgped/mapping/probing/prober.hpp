#pragma once

#include <deque>
#include <set>

#include "lispgped/mapping/context.hpp"
#include "lispgped/mapping/probing/orders.hpp"
#include "lispgped/mapping/probing/sizer.hpp"

namespace lispgped::mapping {

/// For the log.
std::string path_label(const ProbeTarget& target, const forward::Path& path);

std::vector<std::uint8_t> encode_probe(std::uint64_t nonce, const wire::IpAddress& from,
                                       const wire::Eid& eid);

/// RLOC probing (RFC 9301 §7.1). Its verdicts go straight to the paths that the workers read.
class Prober {
public:
    /// The most orders, and the most probes, that one advance() deals with.
    static constexpr std::size_t turn = 128;

    /// A path that stays keeps its verdict; one that is no longer probed is assumed to work.
    void order(std::shared_ptr<const ProbeOrders> orders);
    /// False if the nonce is not that of a recent probe.
    bool on_reply(Context& context, std::uint64_t nonce);
    /// That probe did not leave this host, through no fault of the peer's.
    void excuse(std::uint64_t nonce);
    void advance(Context& context);
    Time deadline() const;

private:
    struct Sent {
        std::uint64_t nonce = 0;
        std::uint64_t number = 0;
        Time at;
    };
    struct Watch {
        std::shared_ptr<forward::Path> path;
        ProbeTarget target;
        Time due, sent_at;
        /// The last few, so that a round trip may take longer than the interval.
        std::vector<Sent> awaited;
        std::uint64_t sent = 0, last_answered = 0;
        unsigned unanswered = 0;
        /// When the time for the last allowed miss ran out.
        Time overdue_since = never;
        /// Answers in a row, and how many it takes to be trusted again.
        unsigned streak = 0, proof = 1;
        /// Until then, a failure is a relapse.
        Time on_parole_until{};
    };

    void obey(Context& context, const ProbeOrder& order);
    void schedule(Watch& watch, Time due);
    void probe(Context& context, Watch& watch);
    static void judge_silence(Context& context, Watch& watch);
    static void judge_answer(Context& context, Watch& watch, std::uint64_t number);

    std::deque<std::shared_ptr<const ProbeOrders>> orders_;
    std::size_t orders_obeyed_ = 0;
    forward::HashMap<const forward::Path*, std::unique_ptr<Watch>> watches_;
    forward::HashMap<std::uint64_t, Watch*> awaited_;
    std::set<std::pair<Time, Watch*>> due_;
    Sizer sizer_;
};

}  // namespace lispgped::mapping
