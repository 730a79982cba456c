#pragma once

#include <mutex>

#include "lispgped/datapath/kernel/programs.hpp"
#include "lispgped/forward/tables/tables.hpp"

namespace lispgped::datapath::kernel {

/// Moves what the kernel has counted into the counters of peers and tunnels. For any thread; none of it takes
/// the kernel's routing lock.
class Ledger {
public:
    explicit Ledger(Programs& programs) : programs_(programs) {}

    void open(std::uint32_t slot, const forward::Tunnel& tunnel, const forward::Peer& peer);
    void close(std::uint32_t slot);
    /// The hidden device on this port, from its present counts on, in place of the one before.
    void watch(std::optional<std::uint16_t> port);

    void collect();
    void add_to(forward::Totals& totals);

private:
    struct Account {
        std::shared_ptr<forward::TunnelState> tunnel;
        std::shared_ptr<forward::PeerState> peer;
        std::shared_ptr<std::atomic<bool>> used;
    };
    struct Losses {
        std::uint64_t unsent = 0, at_socket = 0, at_device = 0;
    };

    void collect(std::uint32_t slot);
    static Losses losses_on(std::uint16_t port);
    void read_losses();

    Programs& programs_;
    std::mutex mutex_;
    /// By slot.
    std::vector<Account> accounts_;
    forward::Totals totals_;
    std::optional<std::uint16_t> port_;
    Losses seen_;
};

}  // namespace lispgped::datapath::kernel
