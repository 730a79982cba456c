#pragma once

#include <memory>

#include "lispgped/config/settings.hpp"
#include "lispgped/daemon/attempts.hpp"
#include "lispgped/host/systemd.hpp"
#include "lispgped/host/udp/listener.hpp"

namespace lispgped::daemon {

/// The sockets that tunnels receive on.
class Ports {
public:
    using Listeners = std::vector<std::shared_ptr<host::Listener>>;

    Ports(unsigned workers, host::DescriptorStore& store) : workers_(workers), store_(store) {}

    /// Those that these settings need: the ones that we have, and new ones. Nothing is closed.
    Listeners open(const config::Settings& settings, Attempts& attempts);
    /// Keeps these and closes the rest.
    void commit(Listeners listeners);
    /// Since the start.
    std::uint64_t kernel_drops();

private:
    std::shared_ptr<host::Listener> open_one(const wire::Endpoint& endpoint);

    unsigned workers_;
    host::DescriptorStore& store_;
    Listeners listeners_;
    std::map<const host::UdpSocket*, std::uint32_t> drops_seen_;
    std::uint64_t drops_ = 0;
};

}  // namespace lispgped::daemon
