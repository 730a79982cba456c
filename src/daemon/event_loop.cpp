#include "lispgped/daemon/event_loop.hpp"

#include <boost/asio/io_context.hpp>
#include <boost/asio/posix/stream_descriptor.hpp>
#include <boost/asio/steady_timer.hpp>

namespace lispgped::daemon {

struct Alarm::Timer {
    boost::asio::steady_timer timer;
    std::function<void()> action;
    bool is_set = false;
};

Alarm::Alarm(boost::asio::io_context& io, std::function<void()> action)
    : timer_(new Timer{boost::asio::steady_timer(io), std::move(action)}) {}

Alarm::~Alarm() = default;

void Alarm::set(std::chrono::steady_clock::duration delay) {
    const auto due = std::chrono::steady_clock::now() + delay;
    if (timer_->is_set && timer_->timer.expiry() <= due) return;
    timer_->is_set = true;
    timer_->timer.expires_at(due);
    timer_->timer.async_wait([self = timer_.get()](const boost::system::error_code& error) {
        if (error) return;
        self->is_set = false;
        self->action();
    });
}

struct ReadWatch::Wait {
    void again() {
        descriptor.async_wait(boost::asio::posix::descriptor_base::wait_read,
                              [this](const boost::system::error_code& error) {
                                  if (error) return;
                                  action();
                                  again();
                              });
    }

    boost::asio::posix::stream_descriptor descriptor;
    std::function<void()> action;
};

ReadWatch::ReadWatch(boost::asio::io_context& io, int fd, std::function<void()> action)
    : wait_(new Wait{{io, fd}, std::move(action)}) {
    wait_->again();
}

ReadWatch::~ReadWatch() {
    wait_->descriptor.release();
}

}  // namespace lispgped::daemon
