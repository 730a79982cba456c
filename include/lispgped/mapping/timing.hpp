#pragma once

#include <algorithm>
#include <chrono>
#include <map>
#include <optional>
#include <set>
#include <utility>
#include <vector>

namespace lispgped::mapping {

using Time = std::chrono::steady_clock::time_point;
using Interval = std::chrono::steady_clock::duration;

inline constexpr Time never = Time::max();

/// Keys in the order in which they fall due, each at most once.
template <typename Key>
class Schedule {
public:
    void set(const Key& key, Time due) {
        erase(key);
        times_.emplace(key, due);
        order_.emplace(due, key);
    }
    void erase(const Key& key) {
        const auto found = times_.find(key);
        if (found == times_.end()) return;
        order_.erase({found->second, key});
        times_.erase(found);
    }
    /// Removes the first key, if it is due.
    std::optional<Key> take(Time now) {
        if (order_.empty() || next() > now) return std::nullopt;
        Key key = order_.begin()->second;
        erase(key);
        return key;
    }
    Time next() const { return order_.empty() ? never : order_.begin()->first; }

private:
    std::map<Key, Time> times_;
    std::set<std::pair<Time, Key>> order_;
};

/// A token bucket, kept as the time at which it will be full again.
class Pace {
public:
    constexpr Pace(unsigned per_second, unsigned burst)
        : cost_(Interval{std::chrono::seconds{1}} / per_second), slack_(cost_ * (burst - 1)) {}

    Interval cost() const { return cost_; }
    /// When allow() will next say yes.
    Time next() const { return full_ - slack_; }
    bool allow(Time now) {
        if (now < next()) return false;
        full_ = std::max(full_, now) + cost_;
        return true;
    }

private:
    Interval cost_;
    Interval slack_;
    Time full_{};
};

/// A Pace for each key, in fixed memory: keys whose hashes collide share one.
class HashedPace {
public:
    explicit HashedPace(Pace each) : paces_(1024, each) {}
    bool allow(std::size_t hash, Time now) { return paces_[hash % paces_.size()].allow(now); }

private:
    std::vector<Pace> paces_;
};

/// The first key of the schedule, if it is due and the pace allows it.
template <typename Key>
std::optional<Key> take_paced(Schedule<Key>& schedule, Pace& pace, Time now) {
    return schedule.next() <= now && pace.allow(now) ? schedule.take(now) : std::nullopt;
}

}  // namespace lispgped::mapping
