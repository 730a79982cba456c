#pragma once

#include <array>
#include <string_view>

#include "lispgped/config/settings.hpp"

// Keywords as the configuration spells them, in the order of their enums.
namespace lispgped::config {

inline constexpr std::array<std::string_view, 3> mode_names{"tun", "tap", "nsh"};
inline constexpr std::array<std::string_view, 3> source_check_names{"strict", "rloc", "off"};
inline constexpr std::array<std::string_view, 2> model_names{"pipe", "uniform"};
inline constexpr std::array<std::string_view, 2> ecn_mode_names{"normal", "compatibility"};
inline constexpr std::array<std::string_view, 2> source_port_names{"flow", "fixed"};
inline constexpr std::array<std::string_view, 4> log_level_names{"debug", "info", "warning", "error"};
inline constexpr std::array<std::string_view, 2> algorithm_names{"sha1", "sha256"};
inline constexpr std::array<std::string_view, 1> ipsec_names{"required"};

/// Printed in place of a secret, and refused as one.
inline constexpr std::string_view hidden_secret = "(hidden)";

constexpr std::string_view name(Mode mode) {
    return mode_names[static_cast<std::size_t>(mode)];
}
constexpr std::string_view name(SourceCheck check) {
    return source_check_names[static_cast<std::size_t>(check)];
}
constexpr std::string_view name(Model model) {
    return model_names[static_cast<std::size_t>(model)];
}
constexpr std::string_view name(EcnMode mode) {
    return ecn_mode_names[static_cast<std::size_t>(mode)];
}
constexpr std::string_view name(SourcePort port) {
    return source_port_names[static_cast<std::size_t>(port)];
}
constexpr std::string_view name(LogLevel level) {
    return log_level_names[static_cast<std::size_t>(level)];
}
constexpr std::string_view name(Algorithm algorithm) {
    return algorithm_names[static_cast<std::size_t>(algorithm)];
}

}  // namespace lispgped::config
