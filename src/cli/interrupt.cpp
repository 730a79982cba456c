#include "lispgped/cli/interrupt.hpp"

#include <csignal>
#include <ctime>
#include <initializer_list>

namespace lispgped::cli {
namespace {

/// Seconds on the monotonic clock, or -1.
volatile std::sig_atomic_t interrupted_at = -1;

void on_interrupt(int signal) {
    timespec now{};
    clock_gettime(CLOCK_MONOTONIC, &now);
    if (interrupted_at < 0) interrupted_at = static_cast<std::sig_atomic_t>(now.tv_sec);
    // Not at once: timeout(1) and sudo can deliver one signal twice.
    if (now.tv_sec - interrupted_at < 2) return;
    std::signal(signal, SIG_DFL);
    std::raise(signal);
}

}  // namespace

void catch_interrupts() {
    struct sigaction action {};
    action.sa_handler = on_interrupt;
    action.sa_flags = SA_RESTART;
    for (const int signal : {SIGINT, SIGTERM, SIGHUP}) {
        struct sigaction inherited {};
        sigaction(signal, nullptr, &inherited);
        const bool under_nohup = signal == SIGHUP && inherited.sa_handler == SIG_IGN;
        if (!under_nohup) sigaction(signal, &action, nullptr);
    }
}

bool interrupted() {
    return interrupted_at >= 0;
}

}  // namespace lispgped::cli
