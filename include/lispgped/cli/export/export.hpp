#pragma once

#include <string>

#include "lispgped/cli/verbs.hpp"
#include "lispgped/config/settings.hpp"

// Files for other programs, from ours. Neither holds a secret or depends on the host.
namespace lispgped::cli {

std::string swanctl_connections(const config::Settings& settings, const ExportOptions& options);
std::string nftables_table(const config::Settings& settings);

/// Letters, digits and hyphens stay, and any other octet is `_` and two hex digits. What is longer than a
/// name may be there ends in a hash of the whole.
std::string as_word(std::string_view name);

}  // namespace lispgped::cli
