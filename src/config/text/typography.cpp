#include "lispgped/config/text/typography.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cctype>
#include <optional>

#include "lispgped/config/text/unicode.hpp"
#include "lispgped/wire/address.hpp"

namespace lispgped::config {
namespace {

constexpr std::string_view disguisable = ":[]lL";
constexpr std::string_view word_ends = " \t\n,[]{}";
constexpr unsigned first_disguise = 0xf8;

bool is_one_of(char letter, std::string_view letters) {
    return letters.find(letter) != std::string_view::npos;
}

/// Follows one line closely enough to tell quoted text and comments from the rest.
class LineCursor {
public:
    explicit LineCursor(std::string_view line) : line_(line) {}

    bool done() const { return at_ >= line_.size() || at_comment(); }
    std::size_t at() const { return at_; }
    Character character() const { return first_character(line_.substr(at_)); }
    bool in_quotes() const { return quote_ != 0; }
    std::size_t quote_start() const { return quote_start_; }
    bool at_value_start() const { return value_may_start_; }

    void advance() {
        const char letter = line_[at_];
        const std::size_t here = at_;
        at_ += character().size;
        const char next = at_ < line_.size() ? line_[at_] : ' ';
        if (in_quotes()) {
            const bool escape =
                quote_ == '"' ? letter == '\\' && is_one_of(next, "\\\"") : letter == '\'' && next == '\'';
            if (escape) ++at_;
            if (!escape && letter == quote_) quote_ = 0;
        } else if (value_may_start_ && is_one_of(letter, "\"'")) {
            quote_ = letter;
            quote_start_ = here;
            value_may_start_ = false;
        } else if (is_one_of(letter, " \t")) {
            in_anchor_or_tag_ = false;
        } else if (is_one_of(letter, "[{,:")) {
            value_may_start_ = true;
            in_anchor_or_tag_ = false;
        } else if (value_may_start_ && is_one_of(letter, "&!")) {
            in_anchor_or_tag_ = true;
        } else if (!in_anchor_or_tag_ && (!is_one_of(letter, "-?") || next != ' ')) {
            value_may_start_ = false;
        }
    }

private:
    bool at_comment() const {
        return !in_quotes() && line_[at_] == '#' && (at_ == 0 || is_one_of(line_[at_ - 1], " \t"));
    }

    std::string_view line_;
    std::size_t at_ = 0;
    std::size_t quote_start_ = 0;
    char quote_ = 0;
    bool value_may_start_ = true;
    bool in_anchor_or_tag_ = false;
};

std::optional<std::string> typographic_fault(const LineCursor& cursor, bool in_indentation) {
    const auto code = cursor.character().code;
    if (!code) return "this is not UTF-8 text; save the file as UTF-8";
    if (*code >= ' ' && *code <= '~') return std::nullopt;
    const auto advise = [&](std::string_view advice) {
        return fmt::format("{}; {}", describe_character(*code), advice);
    };
    if (*code == '\t') {
        if (in_indentation) return advise("indent with spaces");
        return std::nullopt;
    }
    if (is_control(*code)) return advise("remove it");
    if (cursor.in_quotes()) return std::nullopt;
    if (is_invisible(*code)) return advise("remove it, or type a plain space");
    if (cursor.at_value_start() && is_curly_quote(*code)) return advise("type a straight one: \" or '");
    if (cursor.at_value_start() && is_long_dash(*code)) return advise("type a hyphen");
    return std::nullopt;
}

template <typename Visit>
void for_each_line(std::string_view text, Visit visit) {
    for (std::size_t start = 0; start < text.size();) {
        const auto end = std::min(text.find('\n', start), text.size());
        visit(start, text.substr(start, end - start));
        start = end + 1;
    }
}

void disguise(char& letter) {
    letter = static_cast<char>(first_disguise + disguisable.find(letter));
}

/// The word that ends before `end`, if it is an IPv6 address.
std::string_view ipv6_before(std::string_view text, std::size_t end) {
    constexpr std::size_t longest = 45;
    const auto start = end > longest ? end - longest - 1 : 0;
    auto word = text.substr(start, end - start);
    word.remove_prefix(word.find_last_of(word_ends) + 1);
    const auto address = wire::IpAddress::parse(word);
    return address && !address->is_ipv4() ? word : std::string_view();
}

template <typename Visit>
void for_each_match(const std::string& text, std::string_view pattern, Visit visit) {
    for (auto at = text.find(pattern); at != std::string::npos; at = text.find(pattern, at + 1)) visit(at);
}

bool is_ascii_without_comment(std::string_view line) {
    for (const char letter : line) {
        if (letter < ' ' || letter > '~' || letter == '#') return false;
    }
    return true;
}

}  // namespace

void check_typography(std::string& text, Findings& errors) {
    const bool indentation_matters = !is_flow_document(text);
    for_each_line(text, [&](std::size_t start, std::string_view line) {
        if (line.starts_with("```")) {
            return errors.add(static_cast<Offset>(start), "", "a Markdown code fence; remove this line");
        }
        if (is_ascii_without_comment(line)) return;
        const auto content = line.find_first_not_of(" \t");
        const bool indented = indentation_matters && content < line.size() && line[content] != '#';
        if (!indented) std::fill_n(&text[start], std::min(content, line.size()), ' ');
        LineCursor cursor(line);
        for (; !cursor.done(); cursor.advance()) {
            if (auto fault = typographic_fault(cursor, indented && cursor.at() < content)) {
                return errors.add(static_cast<Offset>(start + cursor.at()), "", std::move(*fault));
            }
        }
        for (auto at = cursor.at() + 1; at < line.size(); ++at) {
            // Quotes stay, since what looks like a comment may end a string that began on an earlier line.
            if (!is_one_of(line[at], "\"'")) text[start + at] = comment_filler;
        }
    });
}

Offset find_open_quote(std::string_view text) {
    std::size_t first = text.size();
    for_each_line(text, [&](std::size_t start, std::string_view line) {
        if (line.find('"') == std::string_view::npos && line.find('\'') == std::string_view::npos) return;
        LineCursor cursor(line);
        while (!cursor.done()) cursor.advance();
        if (cursor.in_quotes()) first = std::min(first, start + cursor.quote_start());
    });
    return static_cast<Offset>(first);
}

bool is_flow_document(std::string_view text) {
    auto first = text.find_first_not_of(" \t\n");
    while (first < text.size() && text[first] == '#') {
        first = text.find_first_not_of(" \t\n", text.find('\n', first));
    }
    return first < text.size() && text[first] == '{';
}

void disguise_plain_words(std::string& text) {
    for_each_match(text, "]:", [&](std::size_t at) {
        const auto size = ipv6_before(text, at).size();
        if (size == 0 || size == at || text[at - size - 1] != '[') return;
        if (std::isdigit(static_cast<unsigned char>(text[at + 2])) == 0) return;
        disguise(text[at - size - 1]);
        disguise(text[at]);
    });
    for_each_match(text, "::", [&](std::size_t at) {
        if (is_one_of(text[at + 2], word_ends) && !ipv6_before(text, at + 2).empty()) disguise(text[at + 1]);
    });
    for (const std::string_view word : {"null", "Null", "NULL"}) {
        for_each_match(text, word, [&](std::size_t at) { disguise(text[at + word.size() - 1]); });
    }
}

char undisguised(char octet) {
    const unsigned index = static_cast<unsigned char>(octet) - first_disguise;
    return index < disguisable.size() ? disguisable[index] : octet;
}

}  // namespace lispgped::config
