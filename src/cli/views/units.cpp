#include "lispgped/cli/views/units.hpp"

#include <fmt/core.h>

#include <array>

namespace lispgped::cli {
namespace {

std::string with_prefix(double amount, std::string_view gap, std::string_view unit) {
    if (amount < 999.5) return fmt::format("{:.0f}{}{}", amount, gap, unit);
    std::string_view prefixes = "kMGTPE";
    for (amount /= 1000; amount >= 999.5 && prefixes.size() > 1; amount /= 1000) prefixes.remove_prefix(1);
    const int decimals = amount < 9.995 ? 2 : amount < 99.95 ? 1 : 0;
    return fmt::format("{:.{}f}{}{}{}", amount, decimals, gap, prefixes[0], unit);
}

}  // namespace

std::string counted(std::uint64_t count, std::string_view noun) {
    return fmt::format("{} {}{}", count, noun, count == 1 ? "" : "s");
}

std::string byte_count(std::uint64_t octets) {
    return with_prefix(static_cast<double>(octets), " ", "B");
}

std::string bit_rate(double bits_per_second) {
    return with_prefix(bits_per_second, " ", "bit/s");
}

std::string event_rate(double per_second) {
    return with_prefix(per_second, "", "/s");
}

std::string elapsed(std::uint64_t seconds) {
    constexpr std::uint64_t minute = 60;
    constexpr std::uint64_t hour = 60 * minute;
    constexpr std::uint64_t day = 24 * hour;
    if (seconds < minute) return fmt::format("{}s", seconds);
    if (seconds < hour) return fmt::format("{}m{:02}s", seconds / minute, seconds % minute);
    if (seconds < day) return fmt::format("{}h{:02}m", seconds / hour, seconds % hour / minute);
    return fmt::format("{}d{:02}h", seconds / day, seconds % day / hour);
}

}  // namespace lispgped::cli
