#pragma once

#include <array>
#include <cstdint>
#include <string_view>

namespace lispgped::wire {

/// The published forms of the data header.
enum class Dialect : std::uint8_t { rfc9305, rfc9300, draft12, draft07, draft_lewis02 };

/// As the configuration spells them, in the order of Dialect.
inline constexpr std::array<std::string_view, 5> dialect_names{"rfc9305", "rfc9300", "draft-12", "draft-07",
                                                               "draft-lewis-02"};

constexpr std::string_view name(Dialect dialect) {
    return dialect_names[static_cast<std::size_t>(dialect)];
}

/// Whether the header has room for a nonce or for map versions.
constexpr bool has_nonce_field(Dialect dialect) {
    return dialect == Dialect::rfc9300 || dialect == Dialect::draft07;
}

constexpr bool has_locator_status(Dialect dialect) {
    return dialect != Dialect::draft12;
}

}  // namespace lispgped::wire
