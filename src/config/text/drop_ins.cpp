#include "lispgped/config/text/drop_ins.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <filesystem>

#include "lispgped/config/limits.hpp"
#include "lispgped/config/text/unicode.hpp"

namespace lispgped::config {

DropIns find_drop_ins(const std::string& file) {
    namespace fs = std::filesystem;
    const std::string directory = file + ".d";
    const auto about = [](const std::string& path, std::string_view what) {
        return fmt::format("{}: {}", printable(path, 4096), what);
    };
    DropIns found;
    std::error_code error;
    // A link that leads nowhere does exist: going on without its files would remove their peers.
    if (!fs::exists(fs::symlink_status(directory, error))) return found;
    for (fs::directory_iterator entry(directory, error); !error && entry != fs::directory_iterator();
         entry.increment(error)) {
        const fs::path& path = entry->path();
        // Editors' locks and files that are still being written are hidden.
        if (path.filename().string().starts_with('.')) continue;
        const std::string ending = lower_case(path.extension().string());
        if (path.extension() == ".yaml") {
            found.paths.push_back(path);
        } else if (ending == ".yaml" || ending == ".yml" || ending == ".json" || ending == ".conf") {
            found.warnings.push_back(about(path, "not read, since a drop-in's name ends in .yaml"));
        }
    }
    if (error == std::errc::not_a_directory) {
        found.warnings.push_back(about(directory, "not read, since it is not a directory"));
    } else if (error) {
        found.errors.push_back(about(directory, "cannot read the directory: " + error.message()));
    }
    std::ranges::sort(found.paths);
    std::ranges::sort(found.warnings);
    found.warnings.resize(std::min(found.warnings.size(), limits::diagnostics));
    return found;
}

}  // namespace lispgped::config
