#pragma once

#include "lispgped/wire/control/eid.hpp"

// Prefix searches in any std::map whose key is wire::Eid.
namespace lispgped::mapping {

/// The most specific entry that contains the EID, or end().
template <typename Map>
auto longest_match(Map& map, const wire::Eid& eid) {
    for (unsigned length = eid.length() + 1; length-- > 0;) {
        if (const auto found = map.find(eid.widened(length)); found != map.end()) return found;
    }
    return map.end();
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
