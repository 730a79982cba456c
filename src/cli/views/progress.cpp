#include "lispgped/cli/views/progress.hpp"

#include <fmt/core.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include <cstdio>

#include "lispgped/cli/views/terminal.hpp"

namespace lispgped::cli {

Progress::~Progress() {
    if (frames_ != 0) std::fputs("\r\x1b[K", stderr);
}

void Progress::tick() {
    const std::chrono::duration<double> taken = std::chrono::steady_clock::now() - began_;
    if (taken < std::chrono::milliseconds(300) || !can_redraw(STDERR_FILENO)) return;
    constexpr std::string_view spinner = "|/-\\";
    std::string line =
        fmt::format("{} {:.1f} s  {}", spinner[frames_++ % spinner.size()], taken.count(), what_);
    // A line that wraps cannot be drawn over.
    winsize size{};
    if (ioctl(STDERR_FILENO, TIOCGWINSZ, &size) == 0 && size.ws_col != 0)
        line = line.substr(0, size.ws_col - 1);
    std::fputs(('\r' + line + "\x1b[K").c_str(), stderr);
}

}  // namespace lispgped::cli
