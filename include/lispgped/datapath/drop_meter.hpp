#pragma once

#include <map>
#include <mutex>

#include "lispgped/datapath/worker.hpp"
#include "lispgped/host/netlink/netlink.hpp"

namespace lispgped::datapath {

/// Sums what the kernel has dropped at our sockets and devices, for any thread, and without the kernel's
/// routing lock.
class DropMeter {
public:
    /// These, from their present counts on, in place of those before.
    void watch(const std::vector<std::shared_ptr<host::Listener>>& listeners);
    /// By their names in this network namespace.
    void watch(const std::map<std::string, const host::Device*>& devices);
    /// The name of a host::GuardTable, or none. The one before must still exist.
    void watch_guard(const std::string& table);
    /// For a datagram that was taken from a socket and thrown away.
    void count(forward::Drop drop);
    void add_to(forward::Totals& totals);

private:
    void read_sockets();
    void read_devices();
    void read_guard();

    struct Gauge {
        const host::Device* device = nullptr;
        std::optional<std::uint64_t> seen;
    };

    std::mutex mutex_;
    std::map<std::shared_ptr<host::Listener>, std::uint32_t> sockets_;
    std::map<std::string, Gauge, std::less<>> devices_;
    std::optional<host::Netlink> netfilter_;
    std::string guard_;
    std::uint64_t socket_drops_ = 0, device_drops_ = 0, refusals_ = 0, refusals_seen_ = 0;
};

}  // namespace lispgped::datapath
