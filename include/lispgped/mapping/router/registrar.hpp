#pragma once

#include <map>
#include <utility>
#include <vector>

#include "lispgped/config/settings.hpp"
#include "lispgped/mapping/context.hpp"

namespace lispgped::mapping {

/// Keeps our records registered. Each record travels in a message of its own, so that a map
/// server that refuses one still takes the others.
class Registrar {
public:
    /// The map server's address, and the EID.
    using Key = std::pair<wire::IpAddress, wire::Eid>;
    struct Wish {
        std::string tunnel;
        config::Registrar server;
        /// With a TTL of zero it is being withdrawn.
        wire::MapRecord record;
        /// Empty: any of the host's.
        std::vector<wire::IpAddress> sources;
        Interval interval{};
        forward::Domain domain;
        bool operator==(const Wish&) const = default;
    };
    struct Task {
        Wish wish;
        std::uint64_t nonce = 0;
        Time sent_at;
        /// Map-Registers sent since the last Map-Notify.
        unsigned unanswered = 0;
        /// Picks the source address; moves on when one does not work.
        unsigned turn = 0;
        bool confirmed = false;

        bool is_withdrawal() const { return wish.record.ttl_minutes == 0; }
        bool is_overdue() const { return unanswered > 2; }
    };

    /// Registers at once what is new or changed, and withdraws what is gone.
    void configure(Context& context, const std::map<Key, Wish>& wishes);
    /// Cuts short the wait of those that have gone unanswered, when there is reason to think they might not.
    void retry(Context& context);

    void on_notify(Context& context, const Arrival& arrival, const wire::Registration& notify);

    void advance(Context& context);
    Time deadline() const { return std::max(due_.next(), pace_.next()); }
    const std::map<Key, Task>& tasks() const { return tasks_; }

private:
    void transmit(Context& context, const Key& key);
    void confirm(Context& context, const Key& key);
    void forget(const Key& key);

    std::map<Key, Task> tasks_;
    std::map<std::uint64_t, Key> awaited_;
    Schedule<Key> due_;
    Pace pace_{1000, 64};
};

}  // namespace lispgped::mapping
