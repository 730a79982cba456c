#include "lispgped/daemon/thread.hpp"

#include <boost/asio/executor_work_guard.hpp>
#include <boost/asio/io_context.hpp>
#include <boost/asio/post.hpp>
#include <pthread.h>

namespace lispgped::daemon {

void post(boost::asio::io_context& io, std::function<void()> task) {
    boost::asio::post(io, std::move(task));
}

Thread::Thread(const char* name, boost::asio::io_context& owner)
    : name_(name), owner_(owner), io_(std::make_unique<boost::asio::io_context>(1)) {}

Thread::~Thread() {
    stop();
}

void Thread::start() {
    is_running_ = true;
    thread_ = std::thread([this] {
        pthread_setname_np(pthread_self(), name_);
        const auto keep_running = boost::asio::make_work_guard(*io_);
        // It goes on after a failure, so that nobody waits in vain while the owner shuts down.
        while (!io_->stopped()) {
            try {
                io_->run();
            } catch (const std::exception&) {
                post(owner_, [failure = std::current_exception()] { std::rethrow_exception(failure); });
            }
        }
    });
}

void Thread::stop() {
    io_->stop();
    if (thread_.joinable()) thread_.join();
    is_running_ = false;
}

}  // namespace lispgped::daemon
