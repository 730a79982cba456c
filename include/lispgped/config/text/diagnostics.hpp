#pragma once

#include <cstdint>
#include <map>
#include <string>
#include <utility>
#include <vector>

namespace lispgped::config {

class Sources;

/// Octets from the start of a text, or of all the Sources.
using Offset = std::uint32_t;

/// A bounded list of errors or of warnings.
class Findings {
public:
    /// The same words about the same place are kept once, however many peers or aliases lead there.
    void add(Offset offset, std::string key_path, std::string message);

    /// Takes over the findings in a text that begins at `start`.
    void add_all(const Findings& others, Offset start);

    /// Repeats included.
    std::size_t count() const { return count_; }
    /// `FILE:LINE:COLUMN: key.path: message`, in the order of the files and their lines.
    std::vector<std::string> lines(const Sources& sources) const;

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
