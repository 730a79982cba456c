#pragma once

#include <string>
#include <vector>

namespace lispgped::config {

struct DropIns {
    /// In the order of their names' octets.
    std::vector<std::string> paths;
    /// Printable lines: what was probably meant to be read and is not, and why the list is not whole.
    std::vector<std::string> warnings, errors;
};

/// FILE.d/*.yaml. There need be no such directory.
DropIns find_drop_ins(const std::string& file);

}  // namespace lispgped::config
