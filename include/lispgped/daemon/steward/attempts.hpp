#pragma once

#include <functional>
#include <set>
#include <string>

namespace lispgped::daemon {

/// Runs the steps that bring the host in line with the configuration. A start or a reload stops at the first
/// that fails; a repair goes on with the rest, and logs a fault once for as long as it lasts.
class Attempts {
public:
    enum class Purpose : bool { change, repair };

    void begin(Purpose purpose);
    bool is_repair() const { return purpose_ == Purpose::repair; }
    /// A failure is reported as `tunnel NAME: what failed`, or without the tunnel if the name is empty.
    void run(const std::string& tunnel, const std::function<void()>& step);
    /// Logs a warning, unless the round before did too.
    void warn(const std::string& text);
    bool had_failure() const { return had_failure_; }

private:
    Purpose purpose_ = Purpose::change;
    bool had_failure_ = false;
    std::set<std::string> warned_, warned_before_;
};

}  // namespace lispgped::daemon
