#pragma once

#include <chrono>
#include <string>

namespace lispgped::cli {

/// A line on standard error that says what is going on and for how long. It appears only on a terminal, and
/// only once the work has taken a while, and is wiped at the end.
class Progress {
public:
    explicit Progress(std::string what) : what_(std::move(what)) {}
    Progress(const Progress&) = delete;
    Progress& operator=(const Progress&) = delete;
    ~Progress();

    void tick();

private:
    std::string what_;
    std::chrono::steady_clock::time_point began_ = std::chrono::steady_clock::now();
    std::size_t frames_ = 0;
};

}  // namespace lispgped::cli
