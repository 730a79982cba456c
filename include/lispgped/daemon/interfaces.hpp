#pragma once

#include "lispgped/daemon/attempts.hpp"
#include "lispgped/forward/tables/tables.hpp"
#include "lispgped/host/device.hpp"
#include "lispgped/host/netlink/links.hpp"
#include "lispgped/host/systemd.hpp"

namespace lispgped::daemon {

/// A tunnel's device, and what we last set on it.
struct Interface {
    std::shared_ptr<host::Device> device;
    std::string name;
    config::Mode mode{};
    unsigned index = 0;
    /// The device's when the tunnel's settings give none.
    wire::MacAddress own_mac;

    bool is_new = true;
    unsigned mtu = 0;
    wire::MacAddress mac;
    bool bridged = false;
    /// It can take addresses and routes: it is up, and has not been moved to another namespace.
    bool is_up = false;
    bool has_ipv6 = false;
    std::uint64_t drops_seen = 0;
};

/// The tunnels' devices.
class Interfaces {
public:
    /// By tunnel name. In a repair, one whose device cannot be made is left out.
    using Set = std::map<std::string, std::shared_ptr<Interface>>;

    Interfaces(unsigned workers, host::Netlink& netlink, host::DescriptorStore& store)
        : workers_(workers), netlink_(netlink), store_(store) {}

    /// Those that these settings need: the ones that we have, and new ones. A device is deleted here only to
    /// give its name to one of another mode.
    Set open(const config::Settings& settings, Attempts& attempts);
    /// Sets the MTU, the MAC and the bridge, and brings the link up. A repair leaves alone an MTU, a MAC or a
    /// link state that the operator has set by hand.
    void configure(Interface& interface, const forward::Tunnel& tunnel, Attempts& attempts);
    /// Keeps these and deletes the rest.
    void commit(Set interfaces);

    const Set& current() const { return interfaces_; }
    /// Since the start.
    std::uint64_t kernel_drops();

private:
    std::shared_ptr<Interface> open_one(const config::Tunnel& tunnel);
    unsigned bridge_index(const std::string& name);

    unsigned workers_;
    host::Netlink& netlink_;
    host::DescriptorStore& store_;
    Set interfaces_;
    std::uint64_t drops_ = 0;
};

/// Locally administered, the same at each start, and different at each site.
wire::MacAddress derive_mac(const std::string& machine, const config::Tunnel& tunnel);

}  // namespace lispgped::daemon
