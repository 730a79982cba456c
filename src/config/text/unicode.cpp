#include "lispgped/config/text/unicode.hpp"

#include <fmt/core.h>

#include <array>
#include <cstdint>

namespace lispgped::config {
namespace {

constexpr bool is_scalar_value(char32_t code) {
    return code <= 0x10ffff && (code < 0xd800 || code > 0xdfff);
}

void append_utf8(std::string& text, char32_t code) {
    const auto put = [&](char32_t octet) { text += static_cast<char>(octet); };
    if (!is_scalar_value(code)) return put(0xff);
    if (code < 0x80) return put(code);
    unsigned following = 1;
    if (code >= 0x800) following = code >= 0x10000 ? 3 : 2;
    put(0xff80U >> following | code >> (6 * following));
    while (following-- > 0) put(0x80 | (code >> (6 * following) & 0x3f));
}

struct Encoding {
    std::size_t unit = 1;
    bool big_endian = false;
};

/// By the byte-order mark, or else by the zero octets of an ASCII first character (YAML 1.2 §5.2).
Encoding detect_encoding(std::string_view octets) {
    if (octets.size() < 2) return {};
    const auto zero = [&](std::size_t at) { return at < octets.size() && octets[at] == '\0'; };
    if (zero(0) && zero(1)) return {4, true};
    if (zero(0) || octets.starts_with("\xfe\xff")) return {2, true};
    if (zero(1) || octets.starts_with("\xff\xfe")) return {zero(2) && zero(3) ? 4U : 2U, false};
    return {};
}

std::string from_wide(std::string_view octets, Encoding encoding) {
    const auto take = [&] {
        char32_t unit = 0;
        for (std::size_t i = 0; i < encoding.unit; ++i) {
            unit = unit << 8 |
                   static_cast<std::uint8_t>(octets[encoding.big_endian ? i : encoding.unit - 1 - i]);
        }
        octets.remove_prefix(encoding.unit);
        return unit;
    };
    std::string text;
    while (octets.size() >= encoding.unit) {
        char32_t code = take();
        if (encoding.unit == 2 && code >> 10 == 0x36 && octets.size() >= 2) {
            const char32_t low = take();
            if (low >> 10 == 0x37) code = 0x10000 + ((code & 0x3ff) << 10 | (low & 0x3ff));
        }
        append_utf8(text, code);
    }
    if (!octets.empty()) text += "\n\xff";
    return text;
}

std::string_view kind_of_character(char32_t code) {
    if (code == '\t') return "a tab";
    if (code == '\n') return "a line break";
    if (code == 0xa0 || code == 0x2007 || code == 0x202f) return "a non-breaking space";
    if (code == 0xfeff) return "a byte-order mark";
    if (is_control(code)) return "a control character";
    if (is_invisible(code)) return "an invisible character";
    if (is_curly_quote(code)) return "a curly quote";
    if (is_long_dash(code)) return "a typographic dash";
    return "a character outside ASCII";
}

}  // namespace

Character first_character(std::string_view text) {
    const auto lead = static_cast<std::uint8_t>(text[0]);
    if (lead < 0x80) return {lead, 1};
    std::size_t size = 2;
    if (lead >= 0xe0) size = lead >= 0xf0 ? 4 : 3;
    if (lead < 0xc0 || lead > 0xf4 || text.size() < size) return {};
    char32_t code = lead & (0x7fU >> size);
    for (const char octet : text.substr(1, size - 1)) {
        if ((octet & 0xc0) != 0x80) return {};
        code = code << 6 | (octet & 0x3f);
    }
    constexpr std::array<char32_t, 5> smallest{0, 0, 0x80, 0x800, 0x10000};
    if (code < smallest[size] || !is_scalar_value(code)) return {};
    return {code, size};
}

std::string to_plain_utf8(std::string_view octets) {
    const auto encoding = detect_encoding(octets);
    std::string text = encoding.unit == 1 ? std::string(octets) : from_wide(octets, encoding);
    std::size_t from = 0;
    while (text.compare(from, 3, "\xef\xbb\xbf") == 0) from += 3;
    std::size_t to = 0;
    for (; from < text.size(); ++from) {
        if (text[from] == '\r' && text[from + 1] == '\n') continue;
        text[to++] = text[from] == '\r' ? '\n' : text[from];
    }
    text.resize(to);
    return text;
}

bool is_control(char32_t code) {
    return code < 0x20 || (code >= 0x7f && code < 0xa0) || code == 0x61c || code == 0x200e ||
           code == 0x200f || (code >= 0x2028 && code <= 0x202e) || (code >= 0x2066 && code <= 0x2069);
}

bool is_invisible(char32_t code) {
    return code == 0xa0 || code == 0xad || (code >= 0x2000 && code <= 0x200b) || code == 0x202f ||
           code == 0x205f || code == 0x2060 || code == 0x3000 || code == 0xfeff;
}

bool is_curly_quote(char32_t code) {
    return (code >= 0x2018 && code <= 0x201f) || code == 0xab || code == 0xbb;
}

bool is_long_dash(char32_t code) {
    return (code >= 0x2010 && code <= 0x2015) || code == 0x2212;
}

std::string describe_character(char32_t code) {
    return fmt::format("{} (U+{:04X})", kind_of_character(code), std::uint32_t{code});
}

bool is_printable(std::string_view text) {
    while (!text.empty()) {
        const auto [code, size] = first_character(text);
        if (!code || is_control(*code)) return false;
        text.remove_prefix(size);
    }
    return true;
}

std::string printable(std::string_view text, std::size_t most) {
    std::string shown;
    while (!text.empty() && shown.size() < most) {
        const auto [code, size] = first_character(text);
        if (code && !is_control(*code)) {
            shown += text.substr(0, size);
        } else {
            for (const char octet : text.substr(0, size)) {
                shown += fmt::format("\\x{:02x}", static_cast<std::uint8_t>(octet));
            }
        }
        text.remove_prefix(size);
    }
    return text.empty() ? shown : shown + "...";
}

std::string in_quotes(std::string_view text) {
    return fmt::format("\"{}\"", printable(text, 80));
}

std::string lower_case(std::string_view text) {
    std::string lower(text);
    for (char& letter : lower) {
        if (letter >= 'A' && letter <= 'Z') letter = static_cast<char>(letter - 'A' + 'a');
    }
    return lower;
}

}  // namespace lispgped::config
