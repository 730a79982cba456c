#pragma once

#include <map>
#include <mutex>

#include "lispgped/datapath/worker.hpp"

namespace lispgped::datapath {

/// Sums what the kernel has dropped at our sockets and devices, for any thread, and without the kernel's
/// routing lock.
class DropMeter {
public:
    /// These, from their present counts on, in place of those before.
    void watch(const std::vector<std::shared_ptr<host::Listener>>& listeners);
    /// By their names in this network namespace.
    void watch(const std::map<std::string, const host::Device*>& devices);
    void add_to(forward::Totals& totals);

private:
    void read_sockets();
    void read_devices();

    struct Gauge {
        const host::Device* device = nullptr;
        std::optional<std::uint64_t> seen;
    };

    std::mutex mutex_;
    std::map<std::shared_ptr<host::Listener>, std::uint32_t> sockets_;
    std::map<std::string, Gauge, std::less<>> devices_;
    std::uint64_t socket_drops_ = 0, device_drops_ = 0;
};

}  // namespace lispgped::datapath
