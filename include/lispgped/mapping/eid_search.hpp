#pragma once

#include <utility>

#include "lispgped/wire/control/eid.hpp"

// Prefix searches in any std::map or std::set whose key is wire::Eid.
namespace lispgped::mapping {

inline const wire::Eid& key_of(const wire::Eid& eid) {
    return eid;
}
template <typename Value>
const wire::Eid& key_of(const std::pair<const wire::Eid, Value>& entry) {
    return entry.first;
}

/// The most specific entry that contains the EID, or end().
template <typename Map>
auto longest_match(Map& map, wire::Eid eid) {
    // Whatever contains the EID contains the entry before it too, so each miss widens the search.
    for (auto next = map.upper_bound(eid); next != map.begin(); next = map.upper_bound(eid)) {
        const auto before = std::prev(next);
        if (key_of(*before).contains(eid)) return before;
        if (key_of(*before).widened(0) != eid.widened(0)) break;
        eid = eid.common_with(key_of(*before));
    }
    return map.end();
}

/// The most specific entry that contains the EID and is wider, or end().
template <typename Map>
auto next_wider(Map& map, const wire::Eid& eid) {
    return eid.length() == 0 ? map.end() : longest_match(map, eid.widened(eid.length() - 1));
}

/// The widest prefix around `host`, of at least `shortest` bits, with no more specific entry inside it.
template <typename Map>
wire::Eid widest_clear(const Map& map, const wire::Eid& host, unsigned shortest) {
    for (unsigned length = shortest; length < host.length(); ++length) {
        const wire::Eid candidate = host.widened(length);
        const auto next = map.upper_bound(candidate);
        if (next == map.end() || !candidate.contains(next->first)) return candidate;
    }
    return host;
}

}  // namespace lispgped::mapping
