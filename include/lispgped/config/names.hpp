#pragma once

#include <array>
#include <string_view>

#include "lispgped/config/settings.hpp"

// Keywords as the configuration spells them, in the order of their enums.
namespace lispgped::config {

inline constexpr std::array<std::string_view, 3> mode_names{"tun", "tap", "nsh"};
inline constexpr std::array<std::string_view, 3> source_check_names{"strict", "rloc", "off"};

constexpr std::string_view name(Mode mode) {
    return mode_names[static_cast<std::size_t>(mode)];
}
constexpr std::string_view name(SourceCheck check) {
    return source_check_names[static_cast<std::size_t>(check)];
}

}  // namespace lispgped::config
