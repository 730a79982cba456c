#include "lispgped/cli/configuration.hpp"

#include <fmt/core.h>

#include "lispgped/cli/views/terminal.hpp"

namespace lispgped::cli {

config::Loaded load_and_complain(const std::string& path) {
    config::Loaded loaded = config::load_file(path, config::Credentials::optional);
    // No prefix, so that editors can jump to FILE:LINE:COLUMN.
    for (const std::string& error : loaded.errors) fmt::print(stderr, "{}\n", printable(error));
    for (const std::string& warning : loaded.warnings) fmt::print(stderr, "{}\n", printable(warning));
    return loaded;
}

std::optional<config::Settings> load_configuration(const std::string& path) {
    return load_and_complain(path).settings;
}

}  // namespace lispgped::cli
