#include <fmt/core.h>

#include "lispgped/cli/demo/checks.hpp"
#include "lispgped/cli/verbs.hpp"
#include "lispgped/cli/views/terminal.hpp"
#include "lispgped/cli/views/units.hpp"

namespace lispgped::cli::demos {

void Checks::operator()(const std::string& what, const std::function<std::string()>& action) {
    try {
        const std::string seen = action();
        fmt::print("  {}  {:<34} {}\n", styled("ok", Style::good), what, seen);
        std::fflush(stdout);
        ++passed_;
    } catch (const std::exception& error) {
        fmt::print("  {}  {}\n", styled("FAILED", Style::bad), what);
        std::fflush(stdout);
        for (const Host* host : hosts_) host->print_log();
        throw std::runtime_error(what + ": " + error.what());
    }
}

void Checks::finish() {
    fmt::print("\n");
    (*this)("stop the daemons", [&] {
        for (Host* host : hosts_) host->stop();
        return "each exited with status 0";
    });
    fmt::print("\nAll {} checks passed. The sites are gone, and this host is as it was.\n", passed_);
}

void heading(const std::string& text) {
    fmt::print("\n{}\n", styled(text, Style::bold));
}

void show_configuration(const std::string& name, const std::string& configuration) {
    heading(name + "'s configuration");
    fmt::print("{}", configuration);
}

std::string pinged(const Host& from, const std::string& source, const std::string& destination) {
    return fmt::format("answered in {:.2f} ms", ping(from, source, destination).count() * 1e3);
}

std::string transferred(const Host& from, const Host& to, const std::string& address) {
    const auto [octets, duration] = transfer(from, to, address, Seconds(1));
    return fmt::format("{} intact, at {}", byte_count(octets),
                       bit_rate(8 * static_cast<double>(octets) / duration.count()));
}

}  // namespace lispgped::cli::demos

namespace lispgped::cli {

int demo(std::string_view scenario) {
    demos::isolate();
    if (scenario == "mapping") {
        demos::mapped_sites();
    } else if (scenario == "anywhere") {
        demos::sites_from_anywhere();
    } else {
        demos::two_sites();
    }
    return exit_done;
}

}  // namespace lispgped::cli
