#include "lispgped/daemon/run.hpp"

#include <boost/asio/io_context.hpp>
#include <sys/resource.h>

#include <csignal>

#include "lispgped/daemon/daemon.hpp"
#include "lispgped/daemon/event_loop.hpp"
#include "lispgped/daemon/log.hpp"
#include "lispgped/host/signals.hpp"

namespace lispgped::daemon {
namespace {

// The usual soft limit of 1024 is there for select(), and would run out at a few hundred tunnels.
void raise_descriptor_limit() {
    rlimit limit{};
    if (getrlimit(RLIMIT_NOFILE, &limit) != 0 || limit.rlim_cur == limit.rlim_max) return;
    limit.rlim_cur = limit.rlim_max;
    setrlimit(RLIMIT_NOFILE, &limit);
}

void obey(const host::Signals& signals, boost::asio::io_context& io, Daemon& daemon) {
    bool wants_reload = false;
    while (const auto number = signals.take()) {
        if (*number != SIGHUP) return io.stop();
        wants_reload = true;
    }
    if (wants_reload) daemon.reload();
}

}  // namespace

int run(RunOptions options) {
    log::set_level(options.settings.daemon.log_level);
    raise_descriptor_limit();
    std::signal(SIGPIPE, SIG_IGN);
    boost::asio::io_context io(1);
    // One that comes during the start waits its turn.
    const host::Signals signals{SIGHUP, SIGINT, SIGTERM};
    std::optional<Daemon> daemon;
    bool has_started = false;
    try {
        daemon.emplace(io, std::move(options));
        daemon->start();
        has_started = true;
        const ReadWatch signalled(io, signals.fd(), [&] { obey(signals, io, *daemon); });
        io.run();
    } catch (const std::exception& failure) {
        log::error("{}", failure.what());
        // A failure while running is a crash: whatever systemd holds for the next process stays.
        if (daemon && !has_started) daemon->shut_down();
        return 1;
    }
    host::notify_systemd("STOPPING=1\nSTATUS=stopping");
    daemon->shut_down();
    log::info("stopped");
    return 0;
}

}  // namespace lispgped::daemon
