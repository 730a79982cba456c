#include "lispgped/cli/terminal.hpp"

#include <fmt/core.h>
#include <unistd.h>

#include <array>
#include <cstdio>
#include <cstdlib>

namespace lispgped::cli {
namespace {

/// The length of the character that starts the text, or 0 if it is malformed or not safe to show.
std::size_t safe_character(std::string_view text) {
    const auto lead = static_cast<unsigned char>(text[0]);
    if (lead < 0x80) return lead >= 0x20 && lead != 0x7f ? 1 : 0;
    const std::size_t length = lead >= 0xf0 ? 4 : lead >= 0xe0 ? 3 : 2;
    if (lead < 0xc2 || lead > 0xf4 || text.size() < length) return 0;
    char32_t point = lead & 0x7fU >> length;
    for (const char octet : text.substr(1, length - 1)) {
        if ((octet & 0xc0) != 0x80) return 0;
        point = point << 6 | (octet & 0x3f);
    }
    constexpr std::array<char32_t, 3> smallest{0xa0, 0x800, 0x10000};  // below 0xa0 are the C1 controls
    const bool surrogate = point >= 0xd800 && point <= 0xdfff;
    const bool moves_text = (point >= 0x2028 && point <= 0x202e) || (point >= 0x2066 && point <= 0x2069);
    return point < smallest[length - 2] || point > 0x10ffff || surrogate || moves_text ? 0 : length;
}

std::string_view environment(const char* name) {
    const char* value = std::getenv(name);
    return value != nullptr ? value : "";
}

}  // namespace

bool colour_wanted() {
    static const bool wanted =
        isatty(STDOUT_FILENO) != 0 && environment("NO_COLOR").empty() && environment("TERM") != "dumb";
    return wanted;
}

std::string printable(std::string_view text) {
    std::string safe;
    while (!text.empty()) {
        const std::size_t length = safe_character(text);
        if (length == 0) safe += fmt::format("\\x{:02x}", static_cast<unsigned char>(text[0]));
        safe += text.substr(0, length);
        text.remove_prefix(length == 0 ? 1 : length);
    }
    return safe;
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
