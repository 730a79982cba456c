#pragma once

#include "lispgped/config/shared.hpp"
#include "lispgped/daemon/event_loop.hpp"
#include "lispgped/daemon/steward/ports.hpp"
#include "lispgped/datapath/drop_meter.hpp"
#include "lispgped/forward/tables/tables.hpp"
#include "lispgped/host/guard/guard_table.hpp"
#include "lispgped/host/guard/policy_keeper.hpp"

namespace lispgped::daemon {

/// Enforces `ipsec: required`. The kernel refuses what new tables forbid before any thread has them, and what
/// the old ones forbade until no thread has those.
class Warden {
public:
    Warden(boost::asio::io_context& io, host::DescriptorStore& store, datapath::DropMeter& meter);

    /// Before `tables` are handed over, with `listeners` in place of `running`. Throws.
    void tighten(const config::Shared& settings, forward::Tables& tables, const Ports::Listeners& running,
                 const Ports::Listeners& listeners);
    /// Whether more has been forbidden since the last call.
    bool take_tightening() { return std::exchange(has_tightened_, false); }
    /// Throws away what waits at a socket, since it may have come in clear while that was allowed.
    void purge(int socket, std::uint16_t port);
    /// Once every thread has the last tables.
    void relax();
    /// Once nothing sends or receives any more.
    void remove();

    /// Takes an announcement of host::watch_ipsec().
    void hear(const host::Reply& reply);
    void doubt_policies();

private:
    void hold_table(std::vector<host::Descriptor> inherited);
    void let_queues_pass(const Ports::Listeners& running, const Ports::Listeners& listeners);
    void settle();
    void follow_map_servers(const config::Shared& settings);

    host::DescriptorStore& store_;
    datapath::DropMeter& meter_;
    std::optional<host::GuardTable> table_;
    std::optional<host::PolicyKeeper> keeper_;

    /// What `wanted_` was planned from.
    std::vector<std::shared_ptr<const void>> basis_;
    /// Null if nothing is forbidden.
    std::shared_ptr<const forward::Guard> wanted_;
    std::uint32_t tightenings_ = 0;
    bool has_tightened_ = false;
    /// Every thread has the tables of `wanted_`; and the kernel refuses no more than that.
    bool may_relax_ = false, is_settled_ = true;

    /// Protected map servers: the present ones, and those that may yet be sent a withdrawal.
    std::set<wire::IpAddress> servers_, former_servers_;
    forward::Time withdrawals_end_;
    Alarm relax_alarm_;
};

}  // namespace lispgped::daemon
