#include "lispgped/host/signals.hpp"

#include <pthread.h>
#include <sys/signalfd.h>
#include <unistd.h>

#include <csignal>
#include <thread>

namespace lispgped::host {

Signals::Signals(std::initializer_list<int> numbers) {
    sigset_t set;
    sigemptyset(&set);
    for (const int number : numbers) sigaddset(&set, number);
    pthread_sigmask(SIG_BLOCK, &set, nullptr);
    signals_ = Descriptor::opened(signalfd(-1, &set, SFD_NONBLOCK | SFD_CLOEXEC), "watch for signals");
}

std::optional<int> Signals::take() const {
    signalfd_siginfo taken{};
    if (read(fd(), &taken, sizeof taken) != sizeof taken) return std::nullopt;
    return static_cast<int>(taken.ssi_signo);
}

void run_in_background(const char* thread_name, std::function<void()> work) {
    // The thread inherits the mask, so there is no moment in which it could take a signal.
    struct AllBlocked {
        AllBlocked() {
            sigset_t all;
            sigfillset(&all);
            pthread_sigmask(SIG_BLOCK, &all, &before);
        }
        ~AllBlocked() { pthread_sigmask(SIG_SETMASK, &before, nullptr); }
        sigset_t before{};
    } const blocked;
    std::thread([thread_name, work = std::move(work)] {
        pthread_setname_np(pthread_self(), thread_name);
        work();
    }).detach();
}

}  // namespace lispgped::host
