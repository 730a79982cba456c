#pragma once

#include <map>

#include "lispgped/config/shared.hpp"
#include "lispgped/daemon/steward/attempts.hpp"
#include "lispgped/daemon/steward/bridging.hpp"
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
    bool is_adopted = false;

    bool is_new = true;
    unsigned mtu = 0;
    wire::MacAddress mac;
    Membership membership;

    bool is_in_vrf = false;
    std::optional<bool> offload;
};

/// The tunnels' devices.
class Interfaces {
public:
    /// By tunnel name. In a repair, one whose device cannot be made is left out.
    using Set = std::map<std::string, std::shared_ptr<Interface>>;

    Interfaces(unsigned workers, host::Netlink& netlink, host::DescriptorStore& store)
        : workers_(workers), netlink_(netlink), store_(store) {}

    /// Those that these settings need: the ones that we have, and new ones. Only the `doubtful` are checked
    /// for having been deleted. A device is deleted here only to give its name to one of another mode.
    Set open(const config::Shared& settings, const std::set<std::string>& doubtful, Attempts& attempts);
    /// None while it is in another network namespace.
    std::optional<host::Link> look_at(Interface& interface);
    /// Gives many new devices their likely MTUs before any is up, and so before each has an IPv6 route.
    void presize(const Set& interfaces, const forward::Tables& tables);
    /// Sets the MTU and the MAC, and brings the link up. A repair leaves alone an MTU, a MAC or a
    /// link state that the operator has set by hand. Keeps `facts.device` current.
    void configure(Interface& interface, const forward::Tunnel& tunnel, plan::Facts& facts, bool is_repair);
    /// Keeps these and deletes the rest, by way of a link group that nobody else uses.
    void commit(Set interfaces, std::uint32_t group, Attempts& attempts);

    const Set& current() const { return interfaces_; }

private:
    std::shared_ptr<Interface> open_one(const config::Tunnel& tunnel);

    unsigned workers_;
    host::Netlink& netlink_;
    host::DescriptorStore& store_;
    Set interfaces_;
};

}  // namespace lispgped::daemon
