#include <fmt/core.h>

#include <algorithm>
#include <cctype>
#include <sstream>
#include <vector>

#include "key_docs.hpp"

namespace lispgped::key_docs {
namespace {

/// Code becomes bold, and a link its text.
std::string inline_text(std::string_view markdown) {
    std::string text;
    bool in_code = false;
    for (std::size_t at = 0; at < markdown.size(); ++at) {
        const char letter = markdown[at];
        if (letter == '`') {
            in_code = !in_code;
            text += '*';
        } else if (!in_code && markdown.substr(at).starts_with("](")) {
            at = std::min(markdown.find(')', at), markdown.size());
        } else if (in_code || letter != '[') {
            if (letter == '*' || letter == '_' || letter == '\\') text += '\\';
            text += letter;
        }
    }
    return text;
}

/// The first cell is the term and the last its definition. A cell between them is a default.
std::string definition(std::string_view row) {
    std::vector<std::string> cells;
    row = row.substr(2, row.size() - 4);
    for (auto bar = row.find(" | "); bar != std::string_view::npos; bar = row.find(" | ")) {
        cells.push_back(inline_text(row.substr(0, bar)));
        row.remove_prefix(bar + 3);
    }
    auto term = cells.at(0);
    if (cells.size() > 1 && !cells[1].empty()) term += fmt::format(" (default: {})", cells[1]);
    if (cells.size() > 1 && cells[1] == "required") term = cells[0] + " (required)";
    return fmt::format("{}\n\t{}\n\n", term, inline_text(row));
}

std::string in_capitals(std::string text) {
    for (auto& letter : text) letter = static_cast<char>(std::toupper(static_cast<unsigned char>(letter)));
    return text;
}

}  // namespace

std::string to_scdoc(const std::string& markdown) {
    std::istringstream lines(markdown);
    std::string text;
    bool in_block = false;
    bool in_table = false;
    for (std::string line; std::getline(lines, line);) {
        if (line.starts_with("```")) {
            in_block = !in_block;
            text += "```\n";
        } else if (in_block) {
            text += line + "\n";
        } else if (line.empty()) {
            in_table = false;
            if (!text.ends_with("\n\n")) text += "\n";
        } else if (line.starts_with("|-")) {
            in_table = true;
        } else if (line.starts_with('|')) {
            if (in_table) text += definition(line);
        } else if (line.starts_with("## ")) {
            text += in_capitals(line.substr(1)) + "\n";
        } else if (!line.starts_with("<!--")) {
            text += inline_text(line.substr(line.starts_with('#') ? 1 : 0)) + "\n";
        }
    }
    return text.ends_with("\n\n") ? text : text + "\n";
}

}  // namespace lispgped::key_docs
