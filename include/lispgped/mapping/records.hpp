#pragma once

#include <algorithm>
#include <chrono>

#include "lispgped/wire/control/messages.hpp"

namespace lispgped::mapping {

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

}  // namespace lispgped::mapping
