#pragma once

#include <algorithm>
#include <chrono>

#include "lispgped/forward/tables/learned.hpp"
#include "lispgped/wire/control/messages.hpp"

namespace lispgped::mapping {

inline constexpr std::size_t max_locators = 32, max_segment_members = 256;
/// What marks a relay's address in a record, as in lispers.net.
inline constexpr std::uint8_t relay_priority = 254;
/// The longest time between the registrations that hold a NAT open, a segment together, or a relay informed.
inline constexpr std::chrono::seconds brisk_interval{10};

inline std::size_t most_locators_of(const wire::Eid& eid) {
    return eid.is_segment() ? max_segment_members : max_locators;
}

/// How long a record may be kept. We keep none for more than a day.
inline std::chrono::minutes lifetime(const wire::MapRecord& record) {
    // To lispers.net the top bit means seconds. All ones leaves the choice to us (RFC 9301 §5.4).
    constexpr std::uint32_t in_seconds = 1U << 31;
    const std::uint32_t ttl = record.ttl_minutes;
    return std::chrono::minutes{
        std::min<std::uint32_t>(ttl > in_seconds ? (ttl - in_seconds + 59) / 60 : ttl, 24 * 60)};
}

/// Whether an ITR may send to this locator.
inline bool is_usable(const wire::LocatorRecord& locator) {
    return locator.address && locator.address->is_unicast() && locator.priority != 255;
}

/// See forward::DataPort.
inline std::uint64_t port_token(const wire::XtrIdentity& router) {
    return wire::load64(router.xtr_id, 0);
}

/// Whether its site is reached only through relays.
bool is_relayed(const wire::MapRecord& record);

/// As the workers need it.
forward::Mapping mapping_of(const wire::MapRecord& record);

}  // namespace lispgped::mapping
