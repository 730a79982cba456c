#pragma once

#include <chrono>
#include <map>
#include <optional>
#include <set>
#include <vector>

#include "lispgped/host/descriptor.hpp"
#include "lispgped/host/shelf.hpp"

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
///
/// systemd compares each new descriptor with all that it has, and passes all their names in one environment
/// string of at most 128 KiB. So it is given only the first few themselves, and shelves with the rest.
class DescriptorStore {
public:
    /// Takes what an earlier process left.
    DescriptorStore();

    bool is_available() const { return available_; }
    /// What an earlier process left under this name, once.
    std::vector<Descriptor> claim(const std::string& group);
    std::vector<std::string> unclaimed() const;

    /// In place of what the group had. False if there was no room.
    bool keep(const std::string& group, const std::vector<int>& descriptors);
    /// Returns when the store has closed its copies.
    void forget(const std::string& group);

private:
    void take_over_shelves();
    void lend(const std::string& group, const std::vector<int>& descriptors);
    bool shelve(const std::string& group, const std::vector<int>& descriptors);
    /// Returns whether systemd was asked to close anything.
    bool withdraw(const std::string& group);

    bool available_ = false;
    std::map<std::string, std::vector<Descriptor>> inherited_;
    /// How many descriptors systemd itself has of each group, and of all.
    std::map<std::string, std::size_t> lent_;
    std::size_t lent_count_ = 0;
    /// By the names of their own groups.
    std::map<std::string, Shelf> shelves_;
    std::set<std::string> shelves_with_room_;
    std::map<std::string, std::string> shelf_of_;
};

}  // namespace lispgped::host
