#pragma once

#include <nlohmann/json_fwd.hpp>

#include <functional>
#include <memory>
#include <string>
#include <vector>

#include "lispgped/forward/observer.hpp"
#include "lispgped/forward/tables/tables.hpp"
#include "lispgped/host/unforwarded.hpp"
#include "lispgped/mapping/control_plane.hpp"
#include "lispgped/plan/hazards.hpp"

namespace boost::asio {
class io_context;
}

namespace lispgped::api {

struct About {
    std::string version;
    std::string config_path;
    forward::Time started;
    unsigned workers = 0;
    /// Those in use, such as "tso" and "udp-gro".
    std::vector<std::string> offloads;
    std::uint64_t reloads = 0;
    std::uint64_t failed_reloads = 0;
    /// The kernel's counts at the start.
    std::uint64_t unforwarded_ipv4 = host::unforwarded_packets(wire::Family::ipv4);
    std::uint64_t unforwarded_ipv6 = host::unforwarded_packets(wire::Family::ipv6);
};

struct ReloadResult {
    enum class Outcome : std::uint8_t {
        applied,
        /// The file is invalid, or changes a key that needs a restart.
        invalid,
        /// The host refused a step, such as binding a port.
        failed,
    };

    Outcome outcome = Outcome::applied;
    std::vector<std::string> changes;
    std::vector<std::string> errors;
    std::vector<std::string> warnings;
};

/// The daemon at one moment. Only the counters and verdicts behind its tables move.
struct Snapshot {
    About about;
    std::optional<wire::Endpoint> metrics;
    std::shared_ptr<const forward::Tables> tables;
    /// By tunnel.
    std::vector<plan::Condition> conditions;
};

struct ControlTotals {
    /// UDP 4342 is open.
    bool is_open = false;
    mapping::Counters counters;
    /// At our map server.
    std::size_t registered_eids = 0;
    std::size_t relayed_routers = 0;
    mapping::Troubles troubles;
};

/// The running daemon, as its servers see it. None of these waits for a reload or a repair.
class Backend {
public:
    virtual ~Backend() = default;

    virtual std::shared_ptr<const Snapshot> snapshot() const = 0;
    /// Over all workers, with what the kernel dropped at our sockets and devices.
    virtual forward::Totals totals() = 0;
    virtual ControlTotals control_totals() = 0;
    virtual std::uint64_t lost_log_lines() const = 0;
    /// Calls `heard`, on another thread, if the answer to that probe comes to UDP 4342.
    virtual void await_probe_reply(std::uint64_t nonce, std::function<void()> heard) = 0;
    /// See mapping::ControlPlane::rows().
    virtual nlohmann::ordered_json mapping_rows(mapping::RowCursor& cursor) = 0;
    /// Calls `done`, on another thread, when the workers have the new tables or nothing has changed.
    virtual void reload(std::function<void(const ReloadResult&)> done) = 0;
    /// One for each worker, or none to stop observing. Returns when the workers have them.
    virtual void set_observers(const std::vector<std::shared_ptr<forward::Observer>>& observers) = 0;
};

}  // namespace lispgped::api
