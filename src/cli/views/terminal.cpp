#include "lispgped/cli/views/terminal.hpp"

#include <fmt/core.h>
#include <unistd.h>

#include <array>
#include <cstdio>
#include <cstdlib>

#include "lispgped/config/text/unicode.hpp"

namespace lispgped::cli {
namespace {

std::string_view environment(const char* name) {
    const char* value = std::getenv(name);
    return value != nullptr ? value : "";
}

}  // namespace

bool can_redraw(int descriptor) {
    return isatty(descriptor) != 0 && environment("TERM") != "dumb";
}

bool colour_wanted() {
    static const bool wanted = can_redraw(STDOUT_FILENO) && environment("NO_COLOR").empty();
    return wanted;
}

std::string printable(std::string_view text) {
    return config::printable(text, std::string::npos);
}

std::string styled(std::string_view text, Style style) {
    if (style == Style::plain || !colour_wanted()) return printable(text);
    constexpr std::array<int, 6> codes{0, 1, 2, 32, 33, 31};
    return fmt::format("\x1b[{}m{}\x1b[0m", codes[static_cast<std::size_t>(style)], printable(text));
}

void complain(std::string_view message) {
    std::fflush(stdout);
    std::fputs(fmt::format("lispgped: {}\n", printable(message)).c_str(), stderr);
}

}  // namespace lispgped::cli
