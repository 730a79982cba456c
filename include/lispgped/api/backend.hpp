#pragma once

#include <nlohmann/json_fwd.hpp>

#include <functional>
#include <memory>
#include <string>
#include <vector>

#include "lispgped/forward/observer.hpp"
#include "lispgped/forward/tables/tables.hpp"
#include "lispgped/mapping/counters.hpp"

namespace boost::asio {
class io_context;
}

namespace lispgped::api {

/// The control plane on UDP 4342.
class MappingView {
public:
    virtual ~MappingView() = default;
    virtual bool is_open() const = 0;
    /// What `show mappings` lists: cached mappings, our registrations, and the map server's.
    virtual nlohmann::ordered_json rows() const = 0;
    /// At our map server.
    virtual std::size_t registered_eids() const = 0;
    virtual const mapping::Counters& counters() const = 0;
    /// {"refusals": {name: count}, "activities": {name: count}}
    virtual nlohmann::ordered_json counters_json() const = 0;
    /// Measures each of the peer's RLOCs, from a port of its own. Later, within 12 s, calls `done` with
    /// [{address, answered, sent, received, rtt-ms, path-mtu, path-mtu-measured, error}].
    virtual void probe(const forward::Tunnel& tunnel, const forward::Peer& peer,
                       std::function<void(nlohmann::ordered_json)> done) = 0;
};

struct About {
    std::string version;
    std::string config_path;
    forward::Time started;
    unsigned workers = 0;
    /// Those in use, such as "tso" and "udp-gro".
    std::vector<std::string> offloads;
    std::uint64_t reloads = 0;
    std::uint64_t failed_reloads = 0;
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

/// The running daemon, as its servers see it. For the control thread only.
class Backend {
public:
    virtual ~Backend() = default;

    virtual const config::Settings& settings() const = 0;
    virtual std::shared_ptr<const forward::Tables> tables() const = 0;
    virtual About about() const = 0;
    /// Over all workers, with what the kernel dropped at our sockets and devices.
    virtual forward::Totals totals() = 0;
    /// The kernel's, for outer packets. None without a route.
    virtual std::optional<unsigned> path_mtu(const forward::Locator& locator) = 0;
    /// Where packets to it leave from. None without a route.
    virtual std::optional<wire::IpAddress> source_address(const forward::Locator& locator) = 0;
    virtual MappingView& mapping() = 0;

    /// Returns when the workers have the new tables, or nothing has changed.
    virtual ReloadResult reload() = 0;
    /// One for each worker, or none to stop observing. Returns when the workers have them.
    virtual void set_observers(const std::vector<std::shared_ptr<forward::Observer>>& observers) = 0;
};

}  // namespace lispgped::api
