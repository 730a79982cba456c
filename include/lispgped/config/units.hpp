#pragma once

#include <cstdint>
#include <optional>
#include <span>
#include <string>
#include <string_view>

#include "lispgped/wire/identifiers.hpp"

namespace lispgped::config {

struct Unit {
    std::string_view suffix;
    std::uint64_t factor;
};
using Units = std::span<const Unit>;

/// In bit/s, as tc(8) spells them: `kbit` is 1000 bits, `kibit` 1024, and `kbps` 1000 octets.
Units rate_units();
/// In octets, as tc(8) spells them: `kb` is 1024 octets, and `kbit` 1024 bits.
Units size_units();
/// In milliseconds. A bare number is not a time.
Units time_units();

/// A decimal number, perhaps with a fraction, then a unit in either case. Rounds to the nearest whole.
std::optional<std::uint64_t> parse_quantity(std::string_view text, Units units);

std::string format_rate(std::uint64_t bits_per_second);
std::string format_size(std::uint64_t octets);
std::string format_time(std::uint64_t milliseconds);

/// Such as ef, af41 or cs1, in lower case.
std::optional<wire::Dscp> dscp_by_name(std::string_view name);

}  // namespace lispgped::config
