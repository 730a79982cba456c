#pragma once

#include <variant>

#include "lispgped/host/netlink/links.hpp"
#include "lispgped/host/netlink/routes.hpp"

namespace lispgped::host {

/// One announcement. By the time that it is read it may be stale, so it is a reason to look, not a fact.
struct Change {
    struct SomeRule {};
    std::variant<Link, FoundAddress, ListedRoute, SomeRule> what;
    bool is_gone = false;
    /// A route that took the place of another, of whose end the kernel says nothing.
    bool replaces = false;
};

/// Hears of changes to the network.
class NetworkWatch {
public:
    /// Of links alone.
    NetworkWatch();
    /// Of links, addresses, routes and rules, but for the changes that the kernel ascribes to `own`.
    explicit NetworkWatch(const Netlink& own);

    int fd() const { return netlink_.fd(); }
    /// Reads some of what is waiting. False if the kernel had to leave any out.
    bool read(const std::function<void(const Change&)>& hear);
    bool has_more() const;

private:
    Netlink netlink_;
};

}  // namespace lispgped::host
