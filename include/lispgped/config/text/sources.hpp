#pragma once

#include <string>
#include <string_view>
#include <vector>

#include "lispgped/config/text/diagnostics.hpp"

namespace lispgped::config {

/// The texts of a file and its drop-ins, one after the other, so that an Offset also tells the file.
class Sources {
public:
    /// Returns the offset of the text's first octet.
    Offset add(std::string path, std::string_view text);

    /// The path of the main file.
    const std::string& first_path() const { return files_.front().path; }
    /// From there to the end of its file.
    std::string_view text_from(Offset offset) const;
    /// `FILE:LINE:COLUMN`. Columns count characters.
    std::string place(Offset offset) const;

private:
    struct File {
        std::string path, text;
        Offset start = 0;
        /// Where each line begins. Made when a place in the file is first named.
        mutable std::vector<Offset> line_starts;
    };

    const File& file_at(Offset offset) const;

    std::vector<File> files_;
};

}  // namespace lispgped::config
