#include "lispgped/daemon/startup.hpp"

#include <poll.h>
#include <unistd.h>

#include <array>
#include <csignal>
#include <cstdlib>
#include <thread>

#include "lispgped/config/load.hpp"
#include "lispgped/daemon/log.hpp"
#include "lispgped/host/capabilities.hpp"
#include "lispgped/host/doorbell.hpp"
#include "lispgped/host/signals.hpp"

namespace lispgped::daemon {
namespace {

/// While it lives, a request to stop is met at once.
class EarlyStop {
public:
    ~EarlyStop() { dismissed_.ring(); }

private:
    void watch() const {
        std::array<pollfd, 2> ready{{{stop_.fd(), POLLIN, 0}, {dismissed_.fd(), POLLIN, 0}}};
        while (poll(ready.data(), ready.size(), -1) < 0) continue;
        if (!stop_.take()) return;
        log::info("stopped");
        log::flush(log::patience_at_exit);
        _exit(0);
    }

    host::Signals stop_{SIGINT, SIGTERM};
    host::Doorbell dismissed_;
    std::jthread watcher_{[this] { watch(); }};
};

}  // namespace

std::optional<config::Settings> read_first_settings(const std::string& path) {
    const host::Signals held{SIGHUP, SIGINT, SIGTERM};
    std::optional<EarlyStop> early_stop;
    // An earlier process has left devices and rules, and only a daemon that has started can remove those.
    if (std::getenv("LISTEN_FDS") == nullptr) early_stop.emplace();
    config::Loaded loaded = config::load_file(path);
    // Before the log's thread starts, as each thread has capabilities of its own.
    if (!loaded.settings || !loaded.settings->daemon.fast_path) host::drop_fast_path_capabilities();
    for (const std::string& error : loaded.errors) log::write_unmarked(error);
    for (const std::string& warning : loaded.warnings) log::write_unmarked(warning);
    return std::move(loaded.settings);
}

}  // namespace lispgped::daemon
