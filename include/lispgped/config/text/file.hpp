#pragma once

#include <cstdint>
#include <string>

namespace lispgped::config {

enum class Pipes : std::uint8_t { refused, allowed };

struct FileContent {
    std::string octets;
    /// Why it could not be read. Empty if it could.
    std::string failure;
    /// Its mode lets others read it.
    bool is_public = false;
};

/// Fails beyond `most` octets. Never waits for a named pipe to get a writer.
FileContent read_file(const std::string& path, std::size_t most, Pipes pipes);

}  // namespace lispgped::config
