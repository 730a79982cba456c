#pragma once

#include "lispgped/api/backend.hpp"
#include "lispgped/api/control/server.hpp"
#include "lispgped/api/metrics_server.hpp"
#include "lispgped/daemon/data_plane.hpp"
#include "lispgped/daemon/drop_log.hpp"
#include "lispgped/daemon/mapping_service.hpp"
#include "lispgped/daemon/run.hpp"

namespace lispgped::daemon {

/// Ties the data plane, the control plane and the servers together, on the control thread.
class Daemon final : public api::Backend {
public:
    /// Takes the control socket first, so that a second copy stops before it has touched anything.
    Daemon(boost::asio::io_context& io, RunOptions options);

    /// Throws if a device, socket or route cannot be had.
    void start();
    /// Also after a start that failed.
    void shut_down() { data_plane_.shut_down(); }

    const config::Settings& settings() const override { return *settings_; }
    std::shared_ptr<const forward::Tables> tables() const override { return data_plane_.tables(); }
    api::About about() const override;
    forward::Totals totals() override { return data_plane_.totals(); }
    std::optional<unsigned> path_mtu(const forward::Locator& locator) override;
    std::optional<wire::IpAddress> source_address(const forward::Locator& locator) override;
    MappingService& mapping() override { return mapping_; }
    api::ReloadResult reload() override;
    void set_observers(const std::vector<std::shared_ptr<forward::Observer>>& observers) override {
        data_plane_.set_observers(observers);
    }

private:
    api::ReloadResult try_reload();
    std::vector<std::string> changes_that_need_restart(const config::Settings& next) const;
    void take_up(const std::shared_ptr<const config::Settings>& next);
    void move_metrics(const std::optional<wire::Endpoint>& endpoint);
    void answer_workers();
    void feed_watchdog();
    std::string status() const;

    boost::asio::io_context& io_;
    api::About about_;
    std::shared_ptr<const config::Settings> settings_;
    const bool has_socket_flag_;
    const std::string socket_path_;
    api::ControlServer control_;
    datapath::Summons summons_;
    DataPlane data_plane_;
    MappingService mapping_;
    std::optional<wire::Endpoint> metrics_endpoint_;
    std::unique_ptr<api::MetricsServer> metrics_;
    DropLog drop_log_;
    ReadWatch summoned_;
    Alarm watchdog_;
    std::vector<std::future<void>> pings_;
};

}  // namespace lispgped::daemon
