#pragma once

#include <map>

#include "lispgped/config/shared.hpp"
#include "lispgped/daemon/steward/attempts.hpp"
#include "lispgped/host/netlink/underlay.hpp"
#include "lispgped/host/systemd.hpp"
#include "lispgped/host/udp/listener.hpp"

namespace lispgped::daemon {

/// The sockets that tunnels receive on.
class Ports {
public:
    struct Place {
        wire::Endpoint endpoint;
        unsigned vrf = 0;
        auto operator<=>(const Place&) const = default;
    };
    using Listeners = std::map<Place, std::shared_ptr<host::Listener>>;

    Ports(unsigned workers, host::DescriptorStore& store) : workers_(workers), store_(store) {}

    /// Those that these settings need: the ones that we have, and new ones. Nothing is closed.
    Listeners open(const config::Shared& settings, host::Underlay& underlay, Attempts& attempts,
                   std::optional<std::uint16_t> kernels_port = {});
    /// Keeps these and closes the rest.
    void commit(Listeners listeners, Attempts& attempts);
    const Listeners& current() const { return listeners_; }

private:
    std::shared_ptr<host::Listener> open_one(const Place& place, const Listeners& opened);

    unsigned workers_;
    host::DescriptorStore& store_;
    Listeners listeners_;
};

}  // namespace lispgped::daemon
