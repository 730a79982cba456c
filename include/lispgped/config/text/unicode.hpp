#pragma once

#include <optional>
#include <string>
#include <string_view>

namespace lispgped::config {

struct Character {
    /// None: the octet is not UTF-8.
    std::optional<char32_t> code;
    std::size_t size = 1;
};

/// `text` is not empty.
Character first_character(std::string_view text);

/// Converts UTF-16 and UTF-32, drops a byte-order mark, and ends each line with LF alone.
/// What cannot be converted becomes an octet that is not UTF-8.
std::string to_plain_utf8(std::string_view octets);

/// Moves the cursor, ends a line or changes the direction of the text.
bool is_control(char32_t code);
/// Looks like a space or like nothing, but is neither to YAML.
bool is_invisible(char32_t code);
bool is_curly_quote(char32_t code);
bool is_long_dash(char32_t code);
/// Such as `a non-breaking space (U+00A0)`.
std::string describe_character(char32_t code);

/// UTF-8 without control characters.
bool is_printable(std::string_view text);
/// With \xNN in place of whatever is not printable, and cut after about `most` octets.
std::string printable(std::string_view text, std::size_t most = 160);
/// Printable, short, and in double quotes.
std::string in_quotes(std::string_view text);
std::string lower_case(std::string_view text);

}  // namespace lispgped::config
