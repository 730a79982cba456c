#include "lispgped/cli/configuration.hpp"

#include <fmt/core.h>

#include "lispgped/cli/views/terminal.hpp"
#include "lispgped/config/load.hpp"

namespace lispgped::cli {

std::optional<config::Settings> load_configuration(const std::string& path) {
    config::Loaded loaded = config::load_file(path);
    // No prefix, so that editors can jump to FILE:LINE:COLUMN.
    for (const std::string& error : loaded.errors) fmt::print(stderr, "{}\n", printable(error));
    for (const std::string& warning : loaded.warnings) fmt::print(stderr, "{}\n", printable(warning));
    return std::move(loaded.settings);
}

}  // namespace lispgped::cli
