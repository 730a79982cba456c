#include "lispgped/cli/interrupt.hpp"

#include <csignal>
#include <initializer_list>

namespace lispgped::cli {
namespace {

volatile std::sig_atomic_t interrupt_seen = 0;

}  // namespace

void catch_interrupts() {
    struct sigaction action {};
    action.sa_handler = [](int) { interrupt_seen = 1; };
    action.sa_flags = SA_RESETHAND | SA_RESTART;
    for (const int signal : {SIGINT, SIGTERM, SIGHUP}) {
        struct sigaction inherited {};
        sigaction(signal, nullptr, &inherited);
        const bool under_nohup = signal == SIGHUP && inherited.sa_handler == SIG_IGN;
        if (!under_nohup) sigaction(signal, &action, nullptr);
    }
}

bool interrupted() {
    return interrupt_seen != 0;
}

}  // namespace lispgped::cli
