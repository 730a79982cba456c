#pragma once

#include <map>
#include <set>
#include <utility>

#include "lispgped/daemon/event_loop.hpp"
#include "lispgped/host/names/resolver.hpp"

namespace lispgped::daemon {

/// Keeps the addresses of RLOCs that are DNS names. Lookups run on a thread of their own, and each address
/// family keeps its last good answer until a lookup that finds the name has another.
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
        host::NameAnswer last_good;
        /// What the log has been told, of the name and of each family.
        bool is_failing = false;
        std::array<bool, 2> is_stale{};
    };

    bool take_news();
    void learn(const std::string& name, const host::NameAnswer& answer);

    std::function<void()> on_change_;
    std::set<std::string> followed_, changed_;
    std::map<std::string, Known> known_;
    host::Resolver resolver_;
    ReadWatch news_;
};

}  // namespace lispgped::daemon
