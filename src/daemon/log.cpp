#include "lispgped/daemon/log.hpp"

#include <sys/stat.h>
#include <unistd.h>

#include <array>
#include <atomic>
#include <cstdlib>
#include <ctime>

#include "lispgped/config/text/unicode.hpp"
#include "lispgped/host/line_writer.hpp"

namespace lispgped::daemon::log {
namespace {

constexpr std::size_t longest_log_line = 4096;
// By config::LogLevel.
constexpr std::array<std::string_view, 4> level_words{"debug", "info", "warning", "error"};
constexpr std::array<std::string_view, 4> journal_priorities{"<7>", "<6>", "<4>", "<3>"};

std::atomic<config::LogLevel> least_level = config::LogLevel::info;

// A child of a service inherits the variable, so it counts only if it names our own standard error.
bool writes_to_journal() {
    const char* stream = std::getenv("JOURNAL_STREAM");
    struct stat file {};
    return stream != nullptr && fstat(STDERR_FILENO, &file) == 0 &&
           stream == fmt::format("{}:{}", file.st_dev, file.st_ino);
}

std::string timestamp() {
    timespec now{};
    clock_gettime(CLOCK_REALTIME, &now);
    std::tm local{};
    localtime_r(&now.tv_sec, &local);
    std::array<char, 32> text{};
    std::strftime(text.data(), text.size(), "%F %T", &local);
    return fmt::format("{}.{:03}", text.data(), now.tv_nsec / 1'000'000);
}

std::string marked_line(config::LogLevel level, std::string_view text) {
    static const bool journal = writes_to_journal();
    const auto index = static_cast<std::size_t>(level);
    const std::string shown = config::printable(text, longest_log_line);
    return journal ? fmt::format("{}{}\n", journal_priorities.at(index), shown)
                   : fmt::format("{} {}: {}\n", timestamp(), level_words.at(index), shown);
}

std::string loss_notice(std::uint64_t count) {
    return marked_line(
        config::LogLevel::warning,
        fmt::format("the log lost {} line{} that standard error did not take", count, count == 1 ? "" : "s"));
}

// Never destroyed, since other threads may log while the process exits.
host::LineWriter& output() {
    static auto* const only = new host::LineWriter(STDERR_FILENO, loss_notice);
    return *only;
}

}  // namespace

void set_level(config::LogLevel level) {
    least_level = level;
}

void write(config::LogLevel level, std::string_view text) {
    if (level >= least_level.load()) output().write(marked_line(level, text));
}

void write_unmarked(std::string_view text) {
    output().write(config::printable(text, longest_log_line) + '\n');
}

void flush(std::chrono::milliseconds patience) {
    output().flush(patience);
}

std::uint64_t lost_lines() {
    return output().lost_lines();
}

}  // namespace lispgped::daemon::log
