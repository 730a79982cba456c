#include "lispgped/daemon/reloads.hpp"

#include <fmt/core.h>

#include "lispgped/api/control/protocol.hpp"
#include "lispgped/host/allocator.hpp"
#include "lispgped/host/signals.hpp"

namespace lispgped::daemon {

Reloads::Reloads(boost::asio::io_context& io, std::string path,
                 std::function<api::ReloadResult(config::Loaded)> take_up)
    : path_(std::move(path)),
      take_up_(std::move(take_up)),
      read_(io, mailbox_->doorbell.fd(), [this] { finish(); }),
      trim_alarm_(io, host::return_free_memory) {}

void Reloads::ask(Done done) {
    waiting_.push_back(std::move(done));
    if (being_served_.empty()) begin();
}

void Reloads::begin() {
    being_served_ = std::exchange(waiting_, {});
    const auto monotonic = std::chrono::duration_cast<std::chrono::microseconds>(
        std::chrono::steady_clock::now().time_since_epoch());
    host::notify_systemd(fmt::format("RELOADING=1\nMONOTONIC_USEC={}", monotonic.count()));
    // Making thousands of devices could outlast the watchdog's usual period.
    grace_.emplace(api::longest_reload);
    const auto deliver = [mailbox = mailbox_](config::Loaded loaded) {
        const std::lock_guard lock(mailbox->mutex);
        mailbox->loaded = std::move(loaded);
        mailbox->doorbell.ring();
    };
    const auto or_failure = [deliver](const std::function<void()>& step) {
        try {
            step();
        } catch (const std::exception& failure) {
            deliver({.errors = {failure.what()}});
        }
    };
    or_failure([&] {
        host::run_in_background("reader",
                                [=, path = path_] { or_failure([&] { config::load_file(path, deliver); }); });
    });
}

void Reloads::finish() {
    mailbox_->doorbell.answer();
    std::unique_lock lock(mailbox_->mutex);
    std::optional<config::Loaded> loaded = std::exchange(mailbox_->loaded, std::nullopt);
    lock.unlock();
    if (!loaded) return;

    const api::ReloadResult result = take_up_(std::move(*loaded));
    grace_.reset();
    for (const Done& done : std::exchange(being_served_, {})) {
        if (done) done(result);
    }
    // By then the old tables have been freed.
    trim_alarm_.set(std::chrono::milliseconds(100));
    if (!waiting_.empty()) begin();
}

}  // namespace lispgped::daemon
