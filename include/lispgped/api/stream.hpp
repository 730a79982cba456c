#pragma once

#include <coroutine>
#include <exception>
#include <string>
#include <utility>

namespace lispgped::api {

/// Text that a coroutine makes piece by piece, as its reader wants it. So a report of any size takes little
/// memory, and leaves the thread to other clients between pieces.
class Stream {
public:
    struct promise_type {
        Stream get_return_object() { return Stream(Handle::from_promise(*this)); }
        static std::suspend_always initial_suspend() { return {}; }
        static std::suspend_always final_suspend() noexcept { return {}; }
        std::suspend_always yield_value(std::string_view piece) {
            out->append(piece);
            return {};
        }
        void return_void() {}
        void unhandled_exception() { failure = std::current_exception(); }

        std::string* out = nullptr;
        std::exception_ptr failure;
    };

    Stream(Stream&& other) noexcept : handle_(std::exchange(other.handle_, {})) {}
    ~Stream() {
        if (handle_) handle_.destroy();
    }

    /// Appends the next piece, which may be empty. False at the end. Throws what the coroutine threw.
    bool next(std::string& out) {
        if (handle_.done()) return false;
        handle_.promise().out = &out;
        handle_.resume();
        if (handle_.promise().failure) std::rethrow_exception(handle_.promise().failure);
        return true;
    }

    /// Appends as much as one turn allows. False if that was all.
    bool read(std::string& out);

private:
    using Handle = std::coroutine_handle<promise_type>;
    explicit Stream(Handle handle) : handle_(handle) {}

    Handle handle_;
};

/// One part after another.
Stream join(Stream first, Stream second);
Stream join(std::string before, Stream middle, std::string after);
Stream just(std::string text);

}  // namespace lispgped::api
