#pragma once

#include <chrono>
#include <functional>
#include <memory>

namespace boost::asio {
class io_context;
}

// The little of Asio that the daemon's parts need, without its headers. Each of these is destroyed
// only after its loop has stopped for good.
namespace lispgped::daemon {

/// A one-shot timer on the monotonic clock.
class Alarm {
public:
    Alarm(boost::asio::io_context& io, std::function<void()> action);
    ~Alarm();

    /// Does nothing if it is already set to go off sooner.
    void set(std::chrono::steady_clock::duration delay);

private:
    struct Timer;
    std::unique_ptr<Timer> timer_;
};

/// Calls `action` whenever a descriptor, which it does not own, is readable.
class ReadWatch {
public:
    ReadWatch(boost::asio::io_context& io, int fd, std::function<void()> action);
    ~ReadWatch();

private:
    struct Wait;
    std::unique_ptr<Wait> wait_;
};

}  // namespace lispgped::daemon
