#pragma once

#include <deque>

#include "lispgped/api/backend.hpp"
#include "lispgped/daemon/control_port.hpp"
#include "lispgped/daemon/state_keeper.hpp"
#include "lispgped/daemon/thread.hpp"
#include "lispgped/datapath/crew.hpp"
#include "lispgped/host/netlink/carriers.hpp"
#include "lispgped/host/netlink/network_watch.hpp"

namespace lispgped::daemon {

/// The thread that decides which paths work: UDP 4342, probe timers and carriers. It waits for no other
/// thread, and each of its turns is short. These calls are for other threads, and wait for one turn.
class Liveness {
public:
    /// Called on the liveness thread, so they may only pass the word on.
    struct Hooks {
        std::function<void(forward::Tidings)> on_mappings;
        /// With the tunnels in which probes have found a path's size changed.
        std::function<void(std::set<std::string>)> on_sizes;
        std::function<void()> on_drops;
    };

    Liveness(boost::asio::io_context& owner, datapath::Crew& crew, const host::Carriers& carriers,
             Hooks hooks);
    ~Liveness() { stop(); }

    /// Before the first take_up(), which then restores what the directory holds.
    void keep_state_in(boost::asio::io_context& owner, const std::string& directory);
    /// Once the workers run.
    void start() { thread_.start(); }
    void stop();
    std::future<void> ping() {
        return thread_.ask([] {});
    }

    void take_up(const mapping::Briefing& briefing, const ControlPort::Sockets& sockets);
    /// The host's routes or addresses have changed.
    void reconsider();

    /// See mapping::ControlPlane::await_probe_reply().
    void await_probe_reply(std::uint64_t nonce, std::function<void()> heard);
    api::ControlTotals totals();
    nlohmann::ordered_json rows(mapping::RowCursor& cursor);

private:
    /// Gives the control plane what has arrived, and an input, and carries out what comes of them.
    void turn(const std::function<void()>& input = {});
    void send(const mapping::Datagram& datagram);
    void send_and_store();
    void release_waiting();
    void hear_links();
    void hear_workers();

    Thread thread_;
    datapath::Crew& crew_;
    const host::Carriers& carriers_;
    Hooks hooks_;
    ControlPort port_;
    std::shared_ptr<const forward::Guard> guard_;
    host::NetworkWatch links_;
    mapping::Context context_;
    mapping::ControlPlane plane_;
    mapping::Pace complaints_{1, 5};

    /// A datagram that follows the memos of one turn to the disk, unless that takes too long.
    struct Waiting {
        std::uint64_t turn = 0;
        mapping::Time until;
        mapping::Datagram datagram;
    };
    std::optional<StateKeeper> keeper_;
    std::optional<mapping::StoredState> stored_;
    std::uint64_t turns_stored_ = 0, turns_saved_ = 0;
    std::deque<Waiting> waiting_;

    Alarm alarm_;
    ReadWatch arrivals_, link_changes_, summoned_;
};

}  // namespace lispgped::daemon
