#pragma once

#include <string>
#include <utility>

namespace lispgped::host {

/// Throws std::system_error, which reads `doing: what the error means`.
[[noreturn]] void fail(int error, const std::string& doing);
/// With errno.
[[noreturn]] void fail(const std::string& doing);

class Descriptor {
public:
    Descriptor() = default;
    explicit Descriptor(int fd) : fd_(fd) {}
    Descriptor(Descriptor&& other) noexcept : fd_(other.release()) {}
    Descriptor& operator=(Descriptor other) noexcept {
        std::swap(fd_, other.fd_);
        return *this;
    }
    ~Descriptor();

    /// Takes a system call's result, and throws if that failed.
    static Descriptor opened(int result, const char* doing);

    int get() const { return fd_; }
    int release() { return std::exchange(fd_, -1); }
    explicit operator bool() const { return fd_ >= 0; }

private:
    int fd_ = -1;
};

}  // namespace lispgped::host
