#include "lispgped/config/text/sources.hpp"

#include <fmt/core.h>

#include <algorithm>

#include "lispgped/config/text/unicode.hpp"

namespace lispgped::config {

Offset Sources::add(std::string path, std::string_view text) {
    // The parser may point a little past the end of a text.
    constexpr Offset gap = 8;
    const auto start = files_.empty() ? 0 : files_.back().start + files_.back().text.size() + gap;
    return files_.emplace_back(File{std::move(path), std::string(text), static_cast<Offset>(start)}).start;
}

const Sources::File& Sources::file_at(Offset offset) const {
    return *std::prev(std::ranges::upper_bound(files_, offset, {}, &File::start));
}

std::string_view Sources::text_from(Offset offset) const {
    const File& file = file_at(offset);
    return std::string_view(file.text).substr(std::min<std::size_t>(offset - file.start, file.text.size()));
}

std::string Sources::place(Offset offset) const {
    const File& file = file_at(offset);
    auto& starts = file.line_starts;
    if (starts.empty()) {
        starts.push_back(0);
        for (Offset at = 0; at < file.text.size(); ++at) {
            if (file.text[at] == '\n') starts.push_back(at + 1);
        }
    }
    const auto line = std::ranges::upper_bound(starts, offset - file.start) - starts.begin();
    const Offset begin = starts[line - 1];
    const auto before = std::string_view(file.text).substr(begin, offset - file.start - begin);
    const auto column = 1 + std::ranges::count_if(before, [](char octet) { return (octet & 0xc0) != 0x80; });
    return fmt::format("{}:{}:{}", printable(file.path, 4096), line, column);
}

}  // namespace lispgped::config
