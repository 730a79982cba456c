#pragma once

#include <future>
#include <set>

#include "lispgped/forward/observer.hpp"
#include "lispgped/forward/outbound/silent_hosts.hpp"
#include "lispgped/forward/tables/learned.hpp"
#include "lispgped/host/device.hpp"
#include "lispgped/host/doorbell.hpp"
#include "lispgped/host/udp/listener.hpp"

namespace lispgped::datapath {

/// All that workers need, handed to them whole.
struct Wiring {
    std::shared_ptr<const forward::Tables> tables = std::make_shared<forward::Tables>();
    /// By tunnel. Null while a tunnel has no device.
    std::vector<std::shared_ptr<host::Device>> devices;
    std::vector<std::shared_ptr<host::Listener>> listeners;
    /// Those that tunnels send in.
    std::set<forward::Domain> domains;
    bool offload = false;
    host::Device::Offloads device_offloads;
    /// By worker; or none.
    std::vector<std::shared_ptr<forward::Observer>> observers;
};

/// What all workers share with the control thread, and how they call on it.
struct Summons {
    host::Doorbell doorbell;
    /// The control thread wants to hear of the next drop. The worker that has one clears this and rings.
    std::atomic<bool> wants_news{true};
    forward::SilentHosts silent_hosts;
};

/// A relay's control message, which came to the data port.
struct ControlArrival {
    forward::Arrival arrival;
    std::size_t size = 0;
    std::array<std::uint8_t, 1280> octets;
};

class HostWatch;

/// One thread, with its own event loop, device queues, sockets and counters. These calls are for the control
/// thread.
class Worker {
public:
    /// With `shares_ports`, it has the source ports of `first`, or if that is null enough for all workers.
    Worker(unsigned index, unsigned count, Summons& summons, bool shares_ports, const Worker* first);
    /// Stops the thread.
    ~Worker();

    /// Ready when the worker has let go of the wiring before.
    std::future<void> install(std::shared_ptr<const Wiring> wiring);
    /// Ready when the worker's loop has come round.
    std::future<void> ping();
    std::optional<forward::Query> take_query();
    std::optional<ControlArrival> take_control();
    /// Sends it from port 4341, soon. A failure counts as `send-failed`.
    void send_control(const wire::IpAddress& from, const wire::Endpoint& to, const forward::Domain& domain,
                      std::vector<std::uint8_t> octets);
    const forward::Counters& counters() const;
    std::vector<std::uint16_t> source_ports(wire::Family family) const;

private:
    class Loop;
    std::unique_ptr<Loop> loop_;
    /// The first worker has it, for all.
    std::unique_ptr<HostWatch> host_watch_;
};

}  // namespace lispgped::datapath
