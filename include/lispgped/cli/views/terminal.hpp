#pragma once

#include <cstdint>
#include <string>
#include <string_view>

namespace lispgped::cli {

enum class Style : std::uint8_t { plain, bold, faint, good, warning, bad };

/// It is a terminal that takes escape sequences.
bool can_redraw(int descriptor);
/// Standard output is, and NO_COLOR is unset or empty.
bool colour_wanted();

/// With control characters and octets that are not UTF-8 written as \xNN, so that text from the
/// network, a file or the command line cannot drive the terminal or start a line of its own.
std::string printable(std::string_view text);

/// printable(text), in the style if colour is wanted.
std::string styled(std::string_view text, Style style);

/// One line on standard error, after the program's name.
void complain(std::string_view message);

}  // namespace lispgped::cli
