#pragma once

#include <chrono>
#include <cstdint>
#include <functional>
#include <memory>
#include <string>

namespace lispgped::host {

/// Writes lines to a descriptor from a thread of its own, so that no caller waits for whatever is behind it.
/// O_NONBLOCK would not do: it means nothing to a file, and would reach every process that shares the
/// description.
class LineWriter {
public:
    /// Words the line that stands in for this many lost ones.
    using LossNotice = std::function<std::string(std::uint64_t)>;

    LineWriter(int fd, LossNotice notice);
    LineWriter(const LineWriter&) = delete;
    LineWriter& operator=(const LineWriter&) = delete;
    ~LineWriter();

    /// From any thread. The line has its own newline.
    void write(std::string line);
    /// Waits at most this long for the lines given so far, and not at all for a descriptor that is stuck.
    void flush(std::chrono::milliseconds patience);
    /// Those for which there was no room, and those that the descriptor refused.
    std::uint64_t lost_lines() const;

private:
    /// Shared with the thread, which may outlive us: a write cannot be interrupted.
    struct Backlog;
    std::shared_ptr<Backlog> backlog_;
};

}  // namespace lispgped::host
