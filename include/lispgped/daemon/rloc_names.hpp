#pragma once

#include <map>
#include <set>
#include <utility>

#include "lispgped/config/settings.hpp"
#include "lispgped/daemon/event_loop.hpp"

namespace lispgped::daemon {

/// Keeps the addresses of RLOCs that are DNS names. Lookups run on a thread of their own, and one that fails
/// leaves the last good answer standing.
class RlocNames {
public:
    RlocNames(boost::asio::io_context& io, std::function<void()> on_change);

    /// Looks up these names from now on, and waits a moment for those that are new.
    void follow(std::set<std::string> names);
    /// Forgets the addresses of names that are no longer followed.
    void forget_others();
    std::vector<wire::IpAddress> addresses_of(const std::string& name) const;
    /// The names whose addresses have changed since the last call.
    std::set<std::string> take_changed() { return std::exchange(changed_, {}); }

private:
    struct Known {
        std::vector<wire::IpAddress> addresses;
        bool failing = false;
    };

    void start_round(const std::vector<std::string>& names);
    bool take_answers();

    std::function<void()> on_change_;
    std::set<std::string> followed_, changed_;
    std::map<std::string, Known> known_;
    /// Shared with the lookup threads, which may outlive us: getaddrinfo cannot be interrupted.
    struct Mailbox;
    std::shared_ptr<Mailbox> mailbox_;
    ReadWatch answers_;
    Alarm next_round_;
};

}  // namespace lispgped::daemon
