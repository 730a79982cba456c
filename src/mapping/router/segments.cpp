#include "lispgped/mapping/router/segments.hpp"

#include "lispgped/mapping/records.hpp"

namespace lispgped::mapping {

wire::MapRecord Segments::hear(const wire::IpAddress& server, wire::MapRecord record, Time now) {
    View& told = views_[{record.eid, server}];
    if (record.action != wire::MapAction::send_map_request) told.members.clear();
    for (const wire::LocatorRecord& locator : record.locators) {
        if (is_usable(locator) && told.members.size() < max_segment_members)
            told.members.insert(*locator.address);
    }
    // It tells us again at each registration, unless it is dead.
    told.expires = now + 6 * brisk_interval;

    std::set<wire::IpAddress> members;
    for (auto at = views_.lower_bound({record.eid, {}});
         at != views_.end() && at->first.first == record.eid;) {
        if (at->second.expires <= now) {
            at = views_.erase(at);
            continue;
        }
        members.insert(at->second.members.begin(), at->second.members.end());
        ++at;
    }
    if (members.empty()) return record;
    record.action = wire::MapAction::no_action;
    record.locators.clear();
    for (const wire::IpAddress& member : members)
        record.locators.push_back({.address = member, .data_planes = wire::data_plane_gpe});
    return record;
}

}  // namespace lispgped::mapping
