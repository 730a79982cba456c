#include <fmt/core.h>
#include <nlohmann/json.hpp>
#include <sys/ioctl.h>
#include <unistd.h>

#include <thread>

#include "lispgped/cli/interrupt.hpp"
#include "lispgped/cli/views/terminal.hpp"
#include "lispgped/cli/views/views.hpp"

namespace lispgped::cli {
namespace {

using WatchClock = std::chrono::steady_clock;

Json fetch_view(const CommonOptions& common, const ShowOptions& options) {
    return Connection(common).ask({.command = api::Command::show,
                                   .view = options.view,
                                   .tunnel = options.tunnel,
                                   .peer = options.peer});
}

/// Draws over the last picture instead of clearing the screen first, which would flicker.
void redraw_screen(std::string_view text) {
    winsize size{};
    ioctl(STDOUT_FILENO, TIOCGWINSZ, &size);
    std::string screen = "\x1b[H";
    for (unsigned row = 1; !text.empty(); ++row) {
        const std::size_t end = text.find('\n');
        const bool is_full = row + 1 == size.ws_row && end + 1 < text.size();
        screen.append(is_full ? "..." : text.substr(0, end)).append("\x1b[K\n");
        text.remove_prefix(is_full ? text.size() : end + 1);
    }
    fmt::print("{}\x1b[J", screen);
}

void wait_unless_interrupted(WatchClock::time_point until) {
    while (!interrupted() && WatchClock::now() < until) {
        std::this_thread::sleep_for(std::chrono::milliseconds(20));
    }
}

int watch_view(const CommonOptions& common, const ShowOptions& options) {
    const std::string& view = options.view;
    catch_interrupts();
    const bool on_screen = !common.json && can_redraw(STDOUT_FILENO);
    Json before = fetch_view(common, options);
    auto then = WatchClock::now();
    if (common.json) fmt::print("{}\n", api::to_text(before));
    // Rates need two reports; the first gap is short, so that there is soon something to see.
    for (auto gap = std::chrono::milliseconds(common.json ? 1000 : 250);; gap = std::chrono::seconds(1)) {
        if (std::fflush(stdout) != 0) return exit_failed;
        wait_unless_interrupted(WatchClock::now() + gap);
        if (interrupted()) return exit_done;
        try {
            Json report = fetch_view(common, options);
            const auto now = WatchClock::now();
            const Earlier earlier{&before, std::chrono::duration<double>(now - then).count()};
            if (on_screen) {
                redraw_screen(draw_view(view, report, earlier));
            } else {
                fmt::print("{}\n", common.json ? api::to_text(report) : draw_view(view, report, earlier));
            }
            before = std::move(report);
            then = now;
        } catch (const Failure& failure) {
            // Somebody who watches the screen may well be watching a restart.
            if (!on_screen) throw;
            redraw_screen(styled(failure.what(), Style::bad) + '\n');
        }
    }
}

}  // namespace

int show(const CommonOptions& common, const ShowOptions& options) {
    if (options.watch) return watch_view(common, options);
    const Json report = fetch_view(common, options);
    if (common.json) {
        print_json(report);
    } else {
        fmt::print("{}", draw_view(options.view, report));
    }
    return exit_done;
}

}  // namespace lispgped::cli
