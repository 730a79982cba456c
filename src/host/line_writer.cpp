#include "lispgped/host/line_writer.hpp"

#include <poll.h>
#include <unistd.h>

#include <algorithm>
#include <atomic>
#include <cerrno>
#include <climits>
#include <condition_variable>
#include <deque>
#include <mutex>
#include <optional>
#include <string_view>
#include <utility>
#include <vector>

#include "lispgped/host/signals.hpp"

namespace lispgped::host {
namespace {

// A reader that reads gets room for a line about every peer, and more. One that does not gets little.
constexpr std::size_t flowing_backlog = 64 << 20, stuck_backlog = 256 << 10;
constexpr std::chrono::seconds stuck_after{1};

// Returns how much was written before an error.
std::size_t write_whole(int fd, std::string_view text) {
    std::size_t done = 0;
    while (done < text.size()) {
        const ssize_t written = ::write(fd, text.data() + done, text.size() - done);
        if (written > 0) {
            done += written;
        } else if (written < 0 && (errno == EAGAIN || errno == EINTR)) {
            pollfd writable{fd, POLLOUT, 0};
            poll(&writable, 1, -1);
        } else {
            break;
        }
    }
    return done;
}

}  // namespace

struct LineWriter::Backlog {
    using Clock = std::chrono::steady_clock;

    struct Line {
        std::string text;
        /// Not zero in a notice of loss.
        std::uint64_t tells_of = 0;
    };

    bool is_stuck() const { return writing_since && Clock::now() - *writing_since > stuck_after; }

    void push(Line line) {
        octets += line.text.size();
        lines.push_back(std::move(line));
        pushed += 1;
    }

    void tell_of_losses() {
        if (untold != 0) push({notice(untold), untold});
        untold = 0;
    }

    void lose(const Line& line) {
        if (line.tells_of == 0) lost += 1;
        untold += line.tells_of == 0 ? 1 : line.tells_of;
    }

    // A pipe takes PIPE_BUF whole, so another writer's output cannot land inside a line.
    std::vector<Line> take_batch(std::string& text) {
        std::vector<Line> batch;
        while (!lines.empty() && (batch.empty() || text.size() + lines.front().text.size() <= PIPE_BUF)) {
            text += lines.front().text;
            batch.push_back(std::move(lines.front()));
            lines.pop_front();
        }
        octets -= text.size();
        return batch;
    }

    void drain(int fd) {
        std::unique_lock lock(mutex);
        while (true) {
            arrived.wait(lock, [this] { return !lines.empty() || is_closed; });
            if (lines.empty()) return;
            std::string text;
            const std::vector<Line> batch = take_batch(text);
            writing_since = Clock::now();
            lock.unlock();
            const std::size_t written = write_whole(fd, text);
            lock.lock();
            writing_since.reset();
            std::size_t end = 0;
            for (const Line& line : batch) {
                end += line.text.size();
                if (end > written) lose(line);
            }
            finished += batch.size();
            if (written == text.size() && lines.empty()) tell_of_losses();
            progressed.notify_all();
        }
    }

    LossNotice notice;
    std::mutex mutex;
    std::condition_variable arrived, progressed;
    std::deque<Line> lines;
    std::size_t octets = 0;
    std::uint64_t pushed = 0, finished = 0, untold = 0;
    std::atomic<std::uint64_t> lost = 0;
    std::optional<Clock::time_point> writing_since;
    bool is_closed = false;
};

LineWriter::LineWriter(int fd, LossNotice notice) : backlog_(std::make_shared<Backlog>()) {
    backlog_->notice = std::move(notice);
    run_in_background("log", [fd, backlog = backlog_] { backlog->drain(fd); });
}

LineWriter::~LineWriter() {
    const std::lock_guard lock(backlog_->mutex);
    backlog_->is_closed = true;
    backlog_->arrived.notify_one();
}

void LineWriter::write(std::string line) {
    Backlog& backlog = *backlog_;
    {
        const std::lock_guard lock(backlog.mutex);
        if (backlog.octets >= (backlog.is_stuck() ? stuck_backlog : flowing_backlog)) return backlog.lose({});
        backlog.tell_of_losses();
        backlog.push({std::move(line)});
    }
    backlog.arrived.notify_one();
}

void LineWriter::flush(std::chrono::milliseconds patience) {
    Backlog& backlog = *backlog_;
    const auto deadline = Backlog::Clock::now() + patience;
    std::unique_lock lock(backlog.mutex);
    backlog.tell_of_losses();
    backlog.arrived.notify_one();
    for (const std::uint64_t goal = backlog.pushed; backlog.finished < goal;) {
        const auto now = Backlog::Clock::now();
        const auto until = std::min(deadline, backlog.writing_since.value_or(now) + stuck_after);
        if (now >= until) return;
        backlog.progressed.wait_until(lock, until);
    }
}

std::uint64_t LineWriter::lost_lines() const {
    return backlog_->lost;
}

}  // namespace lispgped::host
