#pragma once

#include "lispgped/wire/control/eid.hpp"

// Prefix searches in any std::map whose key is wire::Eid.
namespace lispgped::mapping {

/// The most specific entry that contains the EID, or end().
template <typename Map>
auto longest_match(Map& map, wire::Eid eid) {
    // Whatever contains the EID contains the entry before it too, so each miss widens the search.
    for (auto next = map.upper_bound(eid); next != map.begin(); next = map.upper_bound(eid)) {
        const auto before = std::prev(next);
        if (before->first.contains(eid)) return before;
        if (before->first.widened(0) != eid.widened(0)) break;
        eid = eid.common_with(before->first);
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
