#include "lispgped/daemon/run.hpp"

#include "lispgped/cli/verbs.hpp"
#include "lispgped/daemon/log.hpp"
#include "lispgped/daemon/startup.hpp"
#include "lispgped/host/allocator.hpp"

namespace lispgped::cli {

int run(const CommonOptions& common, const std::string& version) {
    // Before the first reading, or packet buffers that are never touched would inherit its resident pages.
    host::map_large_blocks_apart();
    int status = exit_usage;
    try {
        if (auto settings = daemon::read_first_settings(common.file))
            status = daemon::run({common.file, std::move(*settings), common.socket, version});
    } catch (const std::exception& failure) {
        daemon::log::error("{}", failure.what());
        status = exit_failed;
    }
    daemon::log::flush(daemon::log::patience_at_exit);
    return status;
}

}  // namespace lispgped::cli
