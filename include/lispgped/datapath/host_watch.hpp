#pragma once

#include <mutex>
#include <thread>

#include "lispgped/datapath/worker.hpp"
#include "lispgped/host/gro_settings.hpp"
#include "lispgped/host/netlink/netlink.hpp"

namespace lispgped::datapath {

/// A thread that follows what workers must know of the host, and cannot ask it without waiting: which RLOCs
/// leave ARP and neighbour discovery unanswered, and which packets the operator wants joined on each device.
class HostWatch {
public:
    explicit HostWatch(forward::SilentHosts& silent_hosts);
    ~HostWatch();

    /// New devices' settings have been read when it returns.
    void follow(std::shared_ptr<const Wiring> wiring);

private:
    void run();
    void on_neighbour(const host::Reply& reply);
    void on_link(const host::Reply& reply);
    void read_settings(const std::string& name, const host::Device& device);

    forward::SilentHosts& silent_hosts_;
    host::Netlink neighbours_, links_;
    host::Doorbell stop_;

    std::mutex mutex_;
    std::shared_ptr<const Wiring> wiring_ = std::make_shared<Wiring>();
    forward::HashMap<std::string, const host::Device*> devices_;
    host::GroSettings gro_settings_;

    std::thread thread_;
};

}  // namespace lispgped::datapath
