#include "lispgped/mapping/router/stations.hpp"

#include "lispgped/config/limits.hpp"

namespace lispgped::mapping {
namespace {

constexpr std::chrono::seconds between_looks_at_stations{1}, longest_between_reviews{10},
    memory_of_departures{60};
// A machine that migrates may make two: a last frame at its old place can follow the first at its new.
constexpr unsigned departures_of_a_flap = 4;
constexpr std::size_t most_departures_followed = 64, arrivals_for_one_review = 1024;

}  // namespace

void Stations::configure(const LocalTunnel& tunnel, Time now) {
    settings_ = tunnel.settings;
    if (std::exchange(table_, tunnel.own_stations) != table_) review(now);
}

bool Stations::add(const wire::Eid& station, Time now) {
    const auto vid = forward::vid_of(*settings_, station.iid());
    // One that is restless waits for the next look, so that two sites cannot swamp the map server over it.
    return vid && table_->find({*vid, station.mac()}, now) && !is_restless(station, now) &&
           registered_.size() < config::limits::registrations && registered_.insert(station).second;
}

bool Stations::let_go(const wire::Eid& station, Time now) {
    if (registered_.erase(station) == 0) return false;
    table_->forget({*forward::vid_of(*settings_, station.iid()), station.mac()});
    if (departures_.size() < most_departures_followed || departures_.contains(station)) {
        Departures& departures = departures_[station];
        departures = {departures.count + 1, now};
    }
    return true;
}

bool Stations::is_restless(const wire::Eid& station, Time now) const {
    const auto found = departures_.find(station);
    return found != departures_.end() && found->second.count >= departures_of_a_flap &&
           now < found->second.last + memory_of_departures;
}

std::vector<wire::Eid> Stations::restless(Time now) const {
    std::vector<wire::Eid> found;
    for (const auto& entry : departures_) {
        if (is_restless(entry.first, now)) found.push_back(entry.first);
    }
    return found;
}

Stations::Changes Stations::advance(Time now) {
    if (now < next_look_) return {};
    const Interval between_reviews =
        std::min<Interval>(Interval{settings_->learning.ageing} / 4, longest_between_reviews);
    next_look_ = now + std::min<Interval>(between_reviews, between_looks_at_stations);
    const bool has_missed_some = registered_.size() < std::min(table_->size(), config::limits::registrations);
    if (!has_missed_some && now < next_review_) return {};
    next_review_ = now + between_reviews;
    return review(now);
}

Stations::Changes Stations::review(Time now) {
    std::erase_if(departures_, [&](const auto& entry) {
        return now >= entry.second.last +
                          (is_restless(entry.first, now) ? memory_of_departures : longest_between_reviews);
    });
    table_->sweep(now, [](const forward::LearnedStation&) { return true; });
    Changes changes;
    std::erase_if(registered_, [&](const wire::Eid& station) {
        const auto vid = forward::vid_of(*settings_, station.iid());
        const bool is_gone = !vid || !table_->find({*vid, station.mac()}, now);
        if (is_gone) changes.gone.push_back(station);
        return is_gone;
    });
    if (registered_.size() >= table_->size()) return changes;
    for (const forward::LearnedStation& each : table_->stations(now)) {
        if (changes.come.size() == arrivals_for_one_review ||
            registered_.size() == config::limits::registrations)
            break;
        const wire::Eid station{forward::iid_of(*settings_, each.station.vid).value_or(wire::Iid{}),
                                each.station.mac};
        if (registered_.insert(station).second) changes.come.push_back(station);
    }
    return changes;
}

}  // namespace lispgped::mapping
