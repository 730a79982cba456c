#include "lispgped/daemon/log.hpp"

#include <spdlog/logger.h>
#include <spdlog/sinks/stdout_sinks.h>
#include <sys/stat.h>
#include <unistd.h>

#include "lispgped/config/text/unicode.hpp"

namespace lispgped::daemon::log {
namespace {

constexpr std::size_t longest_log_line = 4096;
// By config::LogLevel.
constexpr std::array spdlog_levels{spdlog::level::debug, spdlog::level::info, spdlog::level::warn,
                                   spdlog::level::err};
constexpr std::array<std::string_view, 4> journal_priorities{"<7>", "<6>", "<4>", "<3>"};

// A child of a service inherits the variable, so it counts only if it names our own standard error.
bool writes_to_journal() {
    const char* stream = std::getenv("JOURNAL_STREAM");
    struct stat file {};
    return stream != nullptr && fstat(STDERR_FILENO, &file) == 0 &&
           stream == fmt::format("{}:{}", file.st_dev, file.st_ino);
}

struct Output {
    Output() { logger.set_pattern(journal ? "%v" : "%Y-%m-%d %H:%M:%S.%e %l: %v"); }

    bool journal = writes_to_journal();
    spdlog::logger logger{"lispgped", std::make_shared<spdlog::sinks::stderr_sink_mt>()};
};

Output& output() {
    static Output only;
    return only;
}

}  // namespace

void set_level(config::LogLevel level) {
    output().logger.set_level(spdlog_levels.at(static_cast<std::size_t>(level)));
}

void write(config::LogLevel level, std::string_view text) {
    const auto index = static_cast<std::size_t>(level);
    const std::string line = std::string(output().journal ? journal_priorities.at(index) : "") +
                             config::printable(text, longest_log_line);
    output().logger.log(spdlog_levels.at(index), spdlog::string_view_t(line));
}

}  // namespace lispgped::daemon::log
