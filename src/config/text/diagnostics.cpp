#include "lispgped/config/text/diagnostics.hpp"

#include <fmt/core.h>

#include "lispgped/config/limits.hpp"
#include "lispgped/config/text/sources.hpp"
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

void Findings::add_all(const Findings& others, Offset start) {
    for (const auto& [finding, key_path] : others.key_paths_)
        add(start + finding.first, key_path, finding.second);
    overflowed_ = overflowed_ || others.overflowed_;
}

std::vector<std::string> Findings::lines(const Sources& sources) const {
    std::vector<std::string> lines;
    std::string place;
    for (const auto& [finding, key_path] : key_paths_) {
        place = sources.place(finding.first);
        const auto what = key_path.empty() ? finding.second : key_path + ": " + finding.second;
        lines.push_back(fmt::format("{}: {}", place, printable(what, 4096)));
    }
    if (overflowed_) {
        lines.push_back(
            fmt::format("{}: more follow; only the first {} are listed", place, limits::diagnostics));
    }
    return lines;
}

}  // namespace lispgped::config
