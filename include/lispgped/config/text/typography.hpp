#pragma once

#include <string>
#include <string_view>

#include "lispgped/config/text/diagnostics.hpp"

// What editors and keyboards do to a file, dealt with before YAML can misread it.
namespace lispgped::config {

/// Stands for the text of a comment. A scalar that holds it has a # that was no comment after all.
inline constexpr char comment_filler = '\x7f';

/// Names tabs in indentation, non-breaking spaces, curly quotes, control characters and octets that are
/// not UTF-8, at most one for each line. Overwrites comments, and turns harmless tabs into spaces.
void check_typography(std::string& text, Findings& errors);

/// The first quotation mark that its line does not close, or else the end of the text.
Offset find_open_quote(std::string_view text);

/// Whether the whole text is in braces, as JSON is.
bool is_flow_document(std::string_view text);

/// YAML reads `2001:db8::` as a key, `[::1]:9341` as a broken list and `null` as nothing. This puts octets
/// that UTF-8 never uses in place of the characters that cause it, so that every offset stays as it is.
void disguise_plain_words(std::string& text);
/// Undoes disguise_plain_words for one character of a scalar.
char undisguised(char octet);

}  // namespace lispgped::config
