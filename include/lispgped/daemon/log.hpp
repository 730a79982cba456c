#pragma once

#include <fmt/core.h>

#include <string_view>

#include "lispgped/config/settings.hpp"

// To standard error; with priorities in place of timestamps when that is the journal.
namespace lispgped::daemon::log {

void set_level(config::LogLevel level);
/// One line, whatever the text holds.
void write(config::LogLevel level, std::string_view text);

template <typename... Args>
void debug(fmt::format_string<Args...> format, Args&&... args) {
    write(config::LogLevel::debug, fmt::format(format, std::forward<Args>(args)...));
}
template <typename... Args>
void info(fmt::format_string<Args...> format, Args&&... args) {
    write(config::LogLevel::info, fmt::format(format, std::forward<Args>(args)...));
}
template <typename... Args>
void warning(fmt::format_string<Args...> format, Args&&... args) {
    write(config::LogLevel::warning, fmt::format(format, std::forward<Args>(args)...));
}
template <typename... Args>
void error(fmt::format_string<Args...> format, Args&&... args) {
    write(config::LogLevel::error, fmt::format(format, std::forward<Args>(args)...));
}

}  // namespace lispgped::daemon::log
