#include "lispgped/config/units.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <charconv>
#include <cmath>

#include "lispgped/config/text/unicode.hpp"

namespace lispgped::config {
namespace {

constexpr std::uint64_t kilo = 1000;
constexpr std::uint64_t mega = kilo * kilo;
constexpr std::uint64_t giga = kilo * mega;
constexpr std::uint64_t tera = kilo * giga;
constexpr std::uint64_t kibi = 1024;
constexpr std::uint64_t mebi = kibi * kibi;
constexpr std::uint64_t gibi = kibi * mebi;
constexpr std::uint64_t tebi = kibi * gibi;

// Each table starts with the units that we print, in rising order.
constexpr auto rates = std::to_array<Unit>({
    {"bit", 1},          {"kbit", kilo},      {"mbit", mega},
    {"gbit", giga},      {"tbit", tera},      {"", 1},
    {"kibit", kibi},     {"mibit", mebi},     {"gibit", gibi},
    {"tibit", tebi},     {"bps", 8},          {"kbps", 8 * kilo},
    {"mbps", 8 * mega},  {"gbps", 8 * giga},  {"tbps", 8 * tera},
    {"kibps", 8 * kibi}, {"mibps", 8 * mebi}, {"gibps", 8 * gibi},
    {"tibps", 8 * tebi},
});
constexpr auto sizes = std::to_array<Unit>({
    {"b", 1},
    {"kb", kibi},
    {"mb", mebi},
    {"gb", gibi},
    {"", 1},
    {"k", kibi},
    {"m", mebi},
    {"g", gibi},
    {"kbit", kibi / 8},
    {"mbit", mebi / 8},
    {"gbit", gibi / 8},
});
constexpr auto times = std::to_array<Unit>({
    {"ms", 1},
    {"s", 1000},
    {"m", 60'000},
    {"h", 3'600'000},
    {"d", 86'400'000},
    {"msec", 1},
    {"msecs", 1},
    {"sec", 1000},
    {"secs", 1000},
    {"min", 60'000},
});

std::string format_quantity(std::uint64_t amount, Units units) {
    Unit largest = units.front();
    for (const auto& unit : units) {
        if (amount != 0 && amount % unit.factor == 0) largest = unit;
    }
    return fmt::format("{}{}", amount / largest.factor, largest.suffix);
}

}  // namespace

Units rate_units() {
    return rates;
}

Units size_units() {
    return sizes;
}

Units time_units() {
    return times;
}

std::optional<std::uint64_t> parse_quantity(std::string_view text, Units units) {
    const auto digits = text.substr(0, text.find_first_not_of("0123456789."));
    double number = 0;
    const auto [end, error] = std::from_chars(digits.data(), digits.data() + digits.size(), number);
    if (error != std::errc{} || end != digits.data() + digits.size()) return std::nullopt;
    text.remove_prefix(digits.size());
    if (text.starts_with(' ')) text.remove_prefix(1);
    const auto suffix = lower_case(text);
    for (const auto& unit : units) {
        if (unit.suffix != suffix) continue;
        return static_cast<std::uint64_t>(
            std::round(std::min(number * static_cast<double>(unit.factor), 1e18)));
    }
    return std::nullopt;
}

std::string format_rate(std::uint64_t bits_per_second) {
    return format_quantity(bits_per_second, rate_units().first(5));
}

std::string format_size(std::uint64_t octets) {
    return format_quantity(octets, size_units().first(4));
}

std::string format_time(std::uint64_t milliseconds) {
    return format_quantity(milliseconds, time_units().first(5));
}

std::optional<wire::Dscp> dscp_by_name(std::string_view name) {
    const auto digit = [&](std::size_t at, char least, char most) {
        return name[at] >= least && name[at] <= most;
    };
    // RFC 2474 §4.2.2, RFC 2597 §6, RFC 3246, RFC 5865 and RFC 8622.
    if (name.size() == 3 && name.starts_with("cs") && digit(2, '0', '7')) {
        return static_cast<wire::Dscp>((name[2] - '0') * 8);
    }
    if (name.size() == 4 && name.starts_with("af") && digit(2, '1', '4') && digit(3, '1', '3')) {
        return static_cast<wire::Dscp>((name[2] - '0') * 8 + (name[3] - '0') * 2);
    }
    if (name == "ef") return wire::Dscp{46};
    if (name == "va" || name == "voice-admit") return wire::Dscp{44};
    if (name == "le") return wire::Dscp{1};
    if (name == "be" || name == "df" || name == "default") return wire::Dscp{0};
    return std::nullopt;
}

}  // namespace lispgped::config
