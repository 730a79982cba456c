#pragma once

#include <optional>
#include <string>

#include "lispgped/host/descriptor.hpp"

namespace lispgped::host {

/// A directory that one daemon keeps files in. Each call throws std::runtime_error if it fails.
class StateDirectory {
public:
    /// Makes it if it is missing. Throws if another daemon has it.
    explicit StateDirectory(const std::string& path);

    /// None if there is no such file.
    std::optional<std::string> read(const std::string& name) const;
    /// After a crash at any moment, the file is either the old or the new.
    void replace(const std::string& name, std::string_view content) const;
    void rename(const std::string& from, const std::string& to) const;

private:
    Descriptor directory_;
};

/// Empty if the kernel does not say.
std::string boot_id();

}  // namespace lispgped::host
