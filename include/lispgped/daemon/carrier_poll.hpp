#pragma once

#include <set>

#include "lispgped/daemon/thread.hpp"
#include "lispgped/forward/tables/tables.hpp"
#include "lispgped/host/netlink/carriers.hpp"
#include "lispgped/host/netlink/netlink.hpp"

namespace lispgped::daemon {

/// After any link on the machine has changed, in whatever namespace, the kernel holds back the next lost
/// carrier for up to a second. So we also ask for the carriers of links that some peer could fail over from.
/// Asking may wait for the routing lock, and so has a thread of its own.
class CarrierPoll {
public:
    CarrierPoll(boost::asio::io_context& owner, const host::Carriers& carriers);
    ~CarrierPoll() { thread_.stop(); }

    void follow(const forward::Tables& tables);

private:
    void poll();

    Thread thread_;
    const host::Carriers& carriers_;
    host::Netlink netlink_;
    std::set<unsigned> links_;
    Alarm alarm_;
};

}  // namespace lispgped::daemon
