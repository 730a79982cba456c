#pragma once

#include <fmt/core.h>

#include <chrono>
#include <cstdint>
#include <string_view>

#include "lispgped/config/settings.hpp"

// To standard error; with priorities in place of timestamps when that is the journal. Any thread may log,
// and none waits: lines that standard error does not take are lost, and counted.
namespace lispgped::daemon::log {

inline constexpr std::chrono::seconds patience_at_exit{10};

void set_level(config::LogLevel level);
/// One line, whatever the text holds.
void write(config::LogLevel level, std::string_view text);
/// Without time or level, so that editors can jump to FILE:LINE:COLUMN.
void write_unmarked(std::string_view text);
/// So that whoever is told next of a result finds it in the log. Does not wait for a log that is stuck.
void flush(std::chrono::milliseconds patience = std::chrono::milliseconds(100));
std::uint64_t lost_lines();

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
