#pragma once

#include <cstdint>
#include <functional>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "lispgped/config/settings.hpp"

namespace lispgped::config {

struct Loaded {
    /// Set if and only if there are no errors.
    std::optional<Settings> settings;
    /// Each is one printable line, in the files' order: `FILE:LINE:COLUMN: key.path: what is wrong`.
    std::vector<std::string> errors;
    /// In the same form, for what is valid but probably not meant.
    std::vector<std::string> warnings;
    std::size_t drop_ins = 0;
};

/// Whether systemd's credentials must be at hand. They are only inside the service.
enum class Credentials : std::uint8_t { needed, optional };

/// With its drop-ins.
Loaded load_file(const std::string& path, Credentials credentials = Credentials::needed);
/// The same, but `use` need not wait until the YAML tree has been freed.
void load_file(const std::string& path, const std::function<void(Loaded)>& use);

/// `path` names the text in diagnostics, and relative key files are found beside it.
Loaded load_text(std::string_view text, const std::string& path);

}  // namespace lispgped::config
