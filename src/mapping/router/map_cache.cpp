#include "lispgped/mapping/router/map_cache.hpp"

#include "lispgped/mapping/eid_search.hpp"
#include "lispgped/mapping/records.hpp"

namespace lispgped::mapping {
namespace {

constexpr Interval first_doubt = std::chrono::seconds{1};
constexpr Interval last_doubt = std::chrono::seconds{16};

/// The last part of a record's life, in which use of it brings a refresh.
Interval refresh_window(const wire::MapRecord& record) {
    return Interval{lifetime(record)} / 5;
}

}  // namespace

void MapCache::set_limit(Context& context, std::size_t limit) {
    limit_ = limit;
    while (entries_.size() > limit_) evict(context, true);
}

bool MapCache::evict(Context& context, bool positive_too) {
    std::optional<wire::Eid> victim = negatives_.take(never);
    if (!victim && positive_too) victim = positives_.take(never);
    if (!victim) return false;
    ++context.counters[Activity::cache_evicted];
    forget(*victim);
    return true;
}

Interval MapCache::supersede(const wire::Eid& eid, const wire::Eid& host) {
    Interval doubt{};
    if (const Entry* old = find(host)) doubt = old->is_negative() ? old->doubt * 2 : first_doubt;

    // A wider entry goes too when this prefix is news: its answer was given before the prefix existed.
    const unsigned shortest = entries_.contains(eid) ? eid.length() : 0;
    for (unsigned length = shortest; length <= host.length(); ++length) {
        if (length != eid.length()) erase(host.widened(length));
    }
    return doubt <= last_doubt ? doubt : Interval{};
}

bool MapCache::learn(Context& context, const wire::MapRecord& record, const wire::Eid& host, Time asked_at) {
    Entry entry{record, host, asked_at};
    if (host.is_mac()) entry.record.eid = host;  // frames are switched on whole addresses
    const Interval doubt = supersede(entry.record.eid, host);
    if (entry.is_negative()) entry.doubt = doubt;
    return store(context, std::move(entry));
}

void MapCache::learn_beside(Context& context, const wire::MapRecord& record, Time asked_at) {
    if (!store(context, {record, record.eid.first_host(), asked_at})) forget(record.eid);
}

bool MapCache::store(Context& context, Entry entry) {
    wire::MapRecord& record = entry.record;
    const wire::Eid eid = record.eid;
    if (record.ttl_minutes == 0 ||
        (entry.is_negative() && record.action == wire::MapAction::send_map_request)) {
        forget(eid);
        return false;
    }
    if (record.locators.size() > most_locators_of(eid)) {
        record.locators.resize(most_locators_of(eid));
        record.locators.shrink_to_fit();
    }
    entry.expires = context.now + lifetime(record);

    const auto old = entries_.find(eid);
    if (old == entries_.end() && entries_.size() >= limit_ && !evict(context, !entry.is_negative())) {
        ++context.counters[Refusal::cache_full];
        return false;
    }
    if (old == entries_.end() || old->second.record != entry.record) changed_.insert(eid);
    entry.used = old == entries_.end() ? std::make_shared<std::atomic<bool>>() : old->second.used;
    entry.used->store(false, std::memory_order_relaxed);

    review_.set(
        eid, entry.doubt != Interval{} ? context.now + entry.doubt : entry.expires - refresh_window(record));
    (entry.is_negative() ? positives_ : negatives_).erase(eid);
    (entry.is_negative() ? negatives_ : positives_).set(eid, entry.expires);
    if (is_relayed(record)) relayed_until_ = std::max(relayed_until_, entry.expires);
    entries_[eid] = std::move(entry);
    return true;
}

void MapCache::erase(const wire::Eid& eid) {
    review_.erase(eid);
    negatives_.erase(eid);
    positives_.erase(eid);
    if (entries_.contains(eid)) entries_.erase(*changed_.insert(eid).first);
}

// What is wider would claim its addresses (RFC 9301 §5.5).
void MapCache::forget(const wire::Eid& eid) {
    for (auto at = longest_match(entries_, eid); at != entries_.end(); at = longest_match(entries_, eid))
        erase(wire::Eid{at->first});
}

std::vector<wire::Eid> MapCache::advance(Time now) {
    std::vector<wire::Eid> stale;
    while (const auto eid = review_.take(now)) {
        const Entry& entry = entries_.at(*eid);
        if (now >= entry.expires) {
            forget(*eid);
            continue;
        }
        // One inside another is kept though idle, since its end would be the end of both.
        const bool is_inside = next_wider(entries_, *eid) != entries_.end();
        if (entry.doubt != Interval{} || is_inside || entry.used->load(std::memory_order_relaxed))
            stale.push_back(*eid);
        review_.set(*eid, std::min(entry.expires, now + refresh_window(entry.record) / 4));
    }
    std::erase_if(stale, [this](const wire::Eid& eid) { return !entries_.contains(eid); });
    return stale;
}

const MapCache::Entry* MapCache::find(const wire::Eid& host) const {
    const auto found = longest_match(entries_, host);
    return found == entries_.end() ? nullptr : &found->second;
}

forward::MappingChanges MapCache::take_changes() {
    forward::MappingChanges changes;
    for (const wire::Eid& eid : std::exchange(changed_, {})) {
        changes.emplace_back(eid, std::nullopt);
        if (!entries_.contains(eid)) continue;
        const Entry& entry = entries_.at(eid);
        changes.back().second = mapping_of(entry.record);
        changes.back().second->used = entry.used;
    }
    return changes;
}

}  // namespace lispgped::mapping
