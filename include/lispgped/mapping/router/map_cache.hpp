#pragma once

#include <atomic>
#include <map>
#include <memory>
#include <optional>
#include <vector>

#include "lispgped/forward/tables/learned.hpp"
#include "lispgped/mapping/context.hpp"

namespace lispgped::mapping {

/// The records that one tunnel has learned. Bounded: negative records make room before positive ones.
class MapCache {
public:
    struct Entry {
        wire::MapRecord record;
        /// An address in the prefix, which a refresh asks for.
        wire::Eid host;
        Time asked_at;
        Time expires;
        /// Of a negative record that followed a positive one: how soon to ask again, as the EID may be
        /// on its way to another site. Zero otherwise.
        Interval doubt{};
        std::shared_ptr<std::atomic<bool>> used;

        bool is_negative() const { return record.locators.empty(); }
    };

    void set_limit(Context& context, std::size_t limit);

    /// Takes in the answer for `host`, in place of what the cache said of it.
    /// False if the record is not to be kept, or there is no room.
    bool learn(Context& context, const wire::MapRecord& record, const wire::Eid& host, Time asked_at);
    /// Takes in a more specific record that came with an answer.
    void learn_beside(Context& context, const wire::MapRecord& record, Time asked_at);
    void erase(const wire::Eid& eid);

    /// Removes what has expired, and returns the entries that are due to be asked for again.
    std::vector<wire::Eid> advance(Time now);
    Time deadline() const { return review_.next(); }

    const Entry* find(const wire::Eid& host) const;
    const std::map<wire::Eid, Entry>& entries() const { return entries_; }
    /// Until when it may hold the record of a relayed site.
    Time relayed_until() const { return relayed_until_; }
    bool has_changes() const { return !changed_.empty(); }
    /// Those since the last call.
    forward::MappingChanges take_changes();

private:
    /// Erases it, with all that contains it.
    void forget(const wire::Eid& eid);
    bool store(Context& context, Entry entry);
    bool evict(Context& context, bool positive_too);
    /// Removes the entries that the new record makes obsolete, and returns the doubt that it inherits.
    Interval supersede(const wire::Eid& eid, const wire::Eid& host);

    std::size_t limit_ = 0;
    Time relayed_until_;
    std::map<wire::Eid, Entry> entries_;
    Schedule<wire::Eid> review_;
    // In the order in which they would expire.
    Schedule<wire::Eid> negatives_;
    Schedule<wire::Eid> positives_;
    std::set<wire::Eid> changed_;
};

}  // namespace lispgped::mapping
