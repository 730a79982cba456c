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
        bool merges = true;
        /// It goes with our xTR-ID.
        bool names_us = false;
        /// It has appeared behind a tap. However many do, the other records keep their pace.
        bool is_station = false;
        /// Of a tunnel behind NAT: the relay to send it through.
        std::optional<wire::IpAddress> relay;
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
    void wish(Context& context, const Key& key, const Wish& wish);
    void withdraw(Context& context, const Key& key);
    /// Until then a relay carries our traffic, and must soon know us again if it restarts.
    void hurry(Context& context, Time until);
    /// Cuts short the wait of those that have gone unanswered, when there is reason to think they might not.
    void retry(Context& context);

    /// For one that tells of a move or of a segment's members, returns the wish by which we are in that
    /// segment.
    const Wish* on_notify(Context& context, const Arrival& arrival, const wire::Registration& notify);

    void advance(Context& context);
    Time deadline() const { return std::min(configured_.next(), stations_.next()); }
    const std::map<Key, Task>& tasks() const { return tasks_; }
    /// Those that a map server has not confirmed for some seconds.
    const std::set<Key>& overdue() const { return overdue_; }

private:
    struct Queue {
        Schedule<Key> due;
        Pace pace{1000, 64};

        Time next() const { return std::max(due.next(), pace.next()); }
    };

    void schedule(const Key& key, Time due);
    Interval interval_of(const Wish& wish, Time now) const;
    void transmit(Context& context, const Key& key);
    void confirm(Context& context, const Key& key);
    void forget(const Key& key);
    const Wish* signer_of(const Arrival& arrival, const wire::Registration& notify, bool& has_tried) const;
    bool is_news(Context& context, const Arrival& arrival, const wire::Registration& notify);

    std::map<Key, Task> tasks_;
    std::map<std::uint64_t, Key> awaited_;
    std::set<Key> overdue_;
    Queue configured_, stations_;
    Time hurries_until_;
    /// By map server, the nonce of its last news for our xTR-ID.
    std::map<wire::IpAddress, std::uint64_t> last_news_;
};

}  // namespace lispgped::mapping
