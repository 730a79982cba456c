#pragma once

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

}  // namespace lispgped::cli
