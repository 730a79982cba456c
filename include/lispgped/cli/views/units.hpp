#pragma once

#include <chrono>
#include <cstdint>
#include <string>
#include <string_view>

// Quantities for people: three significant digits and SI prefixes.
namespace lispgped::cli {

/// 1 peer, 2 peers.
std::string counted(std::uint64_t count, std::string_view noun);
/// 84 B, 1.50 kB, 12.3 GB.
std::string byte_count(std::uint64_t octets);
/// 672 bit/s, 4.31 Gbit/s.
std::string bit_rate(double bits_per_second);
/// 10/s, 1.20k/s.
std::string event_rate(double per_second);
/// 45s, 3m20s, 2h05m, 3d04h.
std::string elapsed(std::uint64_t seconds);

// Moments, given as the time since the epoch.
/// 14:19:08.994912, in the local zone.
std::string time_of_day(std::chrono::nanoseconds moment);
/// 2026-03-01T14:19:08.994912Z.
std::string utc_timestamp(std::chrono::nanoseconds moment);

}  // namespace lispgped::cli
