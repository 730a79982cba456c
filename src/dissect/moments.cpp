#include "lispgped/dissect/moments.hpp"

#include <fmt/core.h>

#include <array>
#include <ctime>

namespace lispgped::dissect {
namespace {

std::string moment_text(std::chrono::nanoseconds moment, const char* format,
                        std::tm* (*split)(const std::time_t*, std::tm*)) {
    const auto whole = std::chrono::floor<std::chrono::seconds>(moment);
    const std::time_t seconds = whole.count();
    std::tm parts{};
    split(&seconds, &parts);
    std::array<char, 64> text{};
    std::strftime(text.data(), text.size(), format, &parts);
    return fmt::format("{}.{:06}", text.data(), (moment - whole).count() / 1000);
}

}  // namespace

std::string time_of_day(std::chrono::nanoseconds moment) {
    return moment_text(moment, "%T", localtime_r);
}

std::string utc_timestamp(std::chrono::nanoseconds moment) {
    return moment_text(moment, "%FT%T", gmtime_r) + 'Z';
}

}  // namespace lispgped::dissect
