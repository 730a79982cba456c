#include "lispgped/daemon/run.hpp"

#include "lispgped/cli/configuration.hpp"
#include "lispgped/cli/verbs.hpp"

namespace lispgped::cli {

int run(const CommonOptions& common, const std::string& version) {
    auto settings = load_configuration(common.file);
    if (!settings) return exit_usage;
    return daemon::run({common.file, std::move(*settings), common.socket, version});
}

}  // namespace lispgped::cli
