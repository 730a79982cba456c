#pragma once

#include "lispgped/daemon/interfaces.hpp"
#include "lispgped/daemon/ports.hpp"
#include "lispgped/daemon/rloc_names.hpp"
#include "lispgped/daemon/routing.hpp"
#include "lispgped/daemon/underlay.hpp"
#include "lispgped/datapath/worker.hpp"
#include "lispgped/forward/tables/table_builder.hpp"
#include "lispgped/host/netlink/network_watch.hpp"

namespace lispgped::daemon {

/// Keeps devices, sockets, routes and the workers' tables in line with the settings, whatever the host does.
class DataPlane {
public:
    /// `on_repair` follows each change that the host, and not the settings, brought about.
    DataPlane(boost::asio::io_context& io, unsigned workers, std::uint32_t own_table,
              datapath::Summons& summons, std::function<void()> on_repair);

    /// All or nothing: if it throws, the settings before are in force.
    void apply(const std::shared_ptr<const config::Settings>& settings);
    void set_mappings(const std::string& tunnel, std::vector<forward::Mapping> mappings);
    void set_observers(const std::vector<std::shared_ptr<forward::Observer>>& observers);
    /// Stops forwarding, and removes all that we made, unless systemd holds it for the next process.
    void shut_down();

    const std::shared_ptr<const forward::Tables>& tables() const { return wiring_->tables; }
    const std::vector<std::unique_ptr<datapath::Worker>>& workers() const { return workers_; }
    const std::vector<std::string>& offloads() const { return offloads_; }
    forward::Totals totals();

private:
    forward::Surroundings surroundings();
    void converge(const std::shared_ptr<const config::Settings>& settings);
    void configure_host(const forward::Tables& tables);
    void set_offloads(datapath::Wiring& wiring);
    void install(datapath::Wiring wiring);
    void repair();
    void schedule_repair();
    void sweep_stations();
    bool needs_guarding(const std::vector<forward::Mapping>& mappings) const;

    std::function<void()> on_repair_;
    host::DescriptorStore store_;
    const bool is_restart_;
    host::Netlink netlink_;
    host::NetworkWatch network_;
    Attempts attempts_;
    Ports ports_;
    Interfaces interfaces_;
    Routing routing_;
    Underlay underlay_;
    RlocNames names_;
    forward::TableBuilder builder_;
    datapath::Summons& summons_;
    const unsigned worker_count_;

    /// Null until the first apply() succeeds.
    std::shared_ptr<const config::Settings> settings_;
    forward::TableBuilder::Mappings mappings_;
    /// Those of the settings being taken up; between changes, the current ones.
    Interfaces::Set staged_;
    /// What is routed into tunnels, and the addresses known to the plan that did it.
    forward::PrefixTable routed_;
    std::vector<wire::IpAddress> guarded_;
    std::vector<std::string> offloads_;
    std::shared_ptr<const datapath::Wiring> wiring_ = std::make_shared<datapath::Wiring>();
    std::vector<std::unique_ptr<datapath::Worker>> workers_;

    ReadWatch network_changes_;
    Alarm repair_alarm_, sweep_alarm_;
    std::chrono::steady_clock::duration last_repair_took_{};
};

}  // namespace lispgped::daemon
