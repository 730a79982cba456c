#pragma once

#include <chrono>
#include <string>

// Moments, given as the time since the epoch.
namespace lispgped::dissect {

/// 14:19:08.994912, in the local zone.
std::string time_of_day(std::chrono::nanoseconds moment);
/// 2026-03-01T14:19:08.994912Z.
std::string utc_timestamp(std::chrono::nanoseconds moment);

}  // namespace lispgped::dissect
