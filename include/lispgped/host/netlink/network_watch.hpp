#pragma once

#include "lispgped/host/netlink/netlink.hpp"

namespace lispgped::host {

/// Hears of changes to links, addresses, routes and rules.
class NetworkWatch {
public:
    /// Changes that the kernel ascribes to `own` are not heard.
    explicit NetworkWatch(const Netlink& own);

    int fd() const { return netlink_.fd(); }
    /// Reads what is waiting, and says whether any of it may matter. Other people's routes, of which a router
    /// has a million, matter only if `matters` says so of their prefix.
    bool read_changes(const std::function<bool(const wire::Prefix&)>& matters);

private:
    Netlink netlink_;
};

}  // namespace lispgped::host
