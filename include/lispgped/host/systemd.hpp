#pragma once

#include <chrono>
#include <map>
#include <optional>
#include <set>
#include <vector>

#include "lispgped/host/descriptor.hpp"

namespace lispgped::host {

/// As sd_notify(3). Does nothing without $NOTIFY_SOCKET.
void notify_systemd(const std::string& state);

std::optional<std::chrono::microseconds> watchdog_period();

/// While it lives, systemd's watchdog waits at least this long.
class WatchdogGrace {
public:
    explicit WatchdogGrace(std::chrono::microseconds patience);
    WatchdogGrace(const WatchdogGrace&) = delete;
    WatchdogGrace& operator=(const WatchdogGrace&) = delete;
    ~WatchdogGrace();

private:
    std::optional<std::chrono::microseconds> period_ = watchdog_period();
};

/// Whether systemd is stopping our unit only to start it again. Assumed, if it cannot be asked.
bool is_being_restarted();

/// systemd's descriptor store, which keeps devices and sockets open while no daemon runs. Descriptors are
/// kept in named groups, in order. Outside a systemd service it holds nothing.
class DescriptorStore {
public:
    /// Takes what an earlier process left.
    DescriptorStore();

    bool is_available() const { return available_; }
    /// What an earlier process left under this name, once.
    std::vector<Descriptor> claim(const std::string& group);
    std::vector<std::string> unclaimed() const;

    /// In place of what the group had.
    void keep(const std::string& group, const std::vector<int>& descriptors);
    /// Returns when systemd has closed its copies.
    void forget(const std::string& group);

private:
    bool available_ = false;
    std::map<std::string, std::vector<Descriptor>> inherited_;
    std::map<std::string, std::size_t> stored_;
};

}  // namespace lispgped::host
