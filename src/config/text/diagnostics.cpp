#include "lispgped/config/text/diagnostics.hpp"

#include <fmt/core.h>

#include "lispgped/config/limits.hpp"
#include "lispgped/config/text/unicode.hpp"

namespace lispgped::config {

void Findings::add(Offset offset, std::string key_path, std::string message) {
    ++count_;
    key_paths_.emplace(std::pair(offset, std::move(message)), std::move(key_path));
    if (key_paths_.size() > limits::diagnostics) {
        key_paths_.erase(std::prev(key_paths_.end()));
        overflowed_ = true;
    }
}

std::vector<std::string> Findings::lines(std::string_view file, std::string_view text) const {
    constexpr std::size_t longest = 4096;
    const auto shown_file = printable(file, longest);
    std::vector<std::string> lines;
    std::size_t at = 0;
    std::size_t line = 1;
    std::size_t column = 1;
    for (const auto& [finding, key_path] : key_paths_) {
        for (; at < finding.first && at < text.size(); ++at) {
            if (text[at] == '\n') {
                ++line;
                column = 1;
            } else if ((text[at] & 0xc0) != 0x80) {
                ++column;
            }
        }
        const auto what = key_path.empty() ? finding.second : key_path + ": " + finding.second;
        lines.push_back(fmt::format("{}:{}:{}: {}", shown_file, line, column, printable(what, longest)));
    }
    if (overflowed_) {
        lines.push_back(fmt::format("{}:{}:{}: more follow; only the first {} are listed", shown_file, line,
                                    column, limits::diagnostics));
    }
    return lines;
}

}  // namespace lispgped::config
