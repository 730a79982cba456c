#pragma once

#include <optional>
#include <string>

#include "lispgped/config/load.hpp"

namespace lispgped::cli {

/// Prints the file's errors and warnings on standard error. None if there are errors.
std::optional<config::Settings> load_configuration(const std::string& path);

/// The same, with all that was found.
config::Loaded load_and_complain(const std::string& path);

}  // namespace lispgped::cli
