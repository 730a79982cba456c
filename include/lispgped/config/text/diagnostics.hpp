#pragma once

#include <cstdint>
#include <map>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

namespace lispgped::config {

/// Octets from the start of the text.
using Offset = std::uint32_t;

/// A bounded list of errors or of warnings.
class Findings {
public:
    /// The same words about the same place are kept once, however many peers or aliases lead there.
    void add(Offset offset, std::string key_path, std::string message);

    /// Repeats included.
    std::size_t count() const { return count_; }
    /// `FILE:LINE:COLUMN: key.path: message`, in the file's order. Columns count characters.
    std::vector<std::string> lines(std::string_view file, std::string_view text) const;

private:
    std::map<std::pair<Offset, std::string>, std::string> key_paths_;
    std::size_t count_ = 0;
    bool overflowed_ = false;
};

struct Diagnostics {
    Findings errors;
    Findings warnings;
};

}  // namespace lispgped::config
