#pragma once

#include <algorithm>
#include <chrono>

#include "lispgped/wire/control/messages.hpp"

namespace lispgped::mapping {

/// How long a record may be kept. We keep none for more than a day.
inline std::chrono::minutes lifetime(const wire::MapRecord& record) {
    return std::chrono::minutes{std::min<std::uint32_t>(record.ttl_minutes, 24 * 60)};
}

/// Whether an ITR may send to this locator.
inline bool is_usable(const wire::LocatorRecord& locator) {
    return locator.address && locator.address->is_unicast() && locator.priority != 255;
}

}  // namespace lispgped::mapping
