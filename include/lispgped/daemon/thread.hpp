#pragma once

#include <future>
#include <memory>
#include <thread>

#include "lispgped/daemon/event_loop.hpp"

namespace lispgped::daemon {

/// Runs the task on the loop's thread, later.
void post(boost::asio::io_context& io, std::function<void()> task);

/// An event loop on a thread of its own.
class Thread {
public:
    /// What escapes the loop is thrown again in `owner`'s.
    Thread(const char* name, boost::asio::io_context& owner);
    ~Thread();

    boost::asio::io_context& io() { return *io_; }
    void start();
    /// For good. Returns when the thread has ended.
    void stop();

    /// Ready when the task has run.
    template <typename Task>
    auto ask(Task task) {
        const auto packaged = std::make_shared<std::packaged_task<decltype(task())()>>(std::move(task));
        auto result = packaged->get_future();
        post(*io_, [packaged] { (*packaged)(); });
        return result;
    }

    /// Waits for the task. While the thread does not run, the caller does it.
    template <typename Task>
    auto call(Task task) {
        return is_running_ ? ask(std::move(task)).get() : task();
    }

private:
    const char* name_;
    boost::asio::io_context& owner_;
    std::unique_ptr<boost::asio::io_context> io_;
    std::atomic<bool> is_running_{false};
    std::thread thread_;
};

}  // namespace lispgped::daemon
