#pragma once

#include "lispgped/api/control/server.hpp"
#include "lispgped/api/metrics_server.hpp"
#include "lispgped/daemon/carrier_poll.hpp"
#include "lispgped/daemon/drop_log.hpp"
#include "lispgped/daemon/liveness.hpp"
#include "lispgped/daemon/reloads.hpp"
#include "lispgped/daemon/run.hpp"
#include "lispgped/daemon/steward/steward.hpp"

namespace lispgped::daemon {

/// Ties the threads together. `io` is the steward's loop; the Backend calls are for the service thread.
class Daemon final : public api::Backend {
public:
    /// Takes the control socket first, so that a second copy stops before it has touched anything.
    Daemon(boost::asio::io_context& io, RunOptions options);
    ~Daemon() override { stop_threads(); }

    /// Throws if a device, socket or route cannot be had.
    void start();
    void reload() { reloads_.ask({}); }
    /// Also after a start that failed.
    void shut_down();

    std::shared_ptr<const api::Snapshot> snapshot() const override;
    forward::Totals totals() override;
    api::ControlTotals control_totals() override { return liveness_.totals(); }
    void await_probe_reply(std::uint64_t nonce, std::function<void()> heard) override {
        liveness_.await_probe_reply(nonce, std::move(heard));
    }
    std::uint64_t lost_log_lines() const override;
    nlohmann::ordered_json mapping_rows(mapping::RowCursor& cursor) override;
    void reload(std::function<void(const api::ReloadResult&)> done) override;
    void set_observers(const std::vector<std::shared_ptr<forward::Observer>>& observers) override {
        crew_.set_observers(observers);
        steward_.fast_path().stand_aside(!observers.empty());
    }

private:
    api::ReloadResult finish_reload(config::Loaded loaded);
    api::ReloadResult try_reload(config::Loaded loaded);
    std::vector<std::string> changes_that_need_restart(const config::Daemon& next) const;
    void take_up(const config::Shared& next);
    void move_metrics(const std::optional<wire::Endpoint>& endpoint);
    ControlPort::Sockets open_control_sockets(const config::Shared& settings);
    void follow_vrfs();
    void brief_liveness();
    void publish();
    void feed_watchdog();
    void stop_threads();
    std::string status() const;

    boost::asio::io_context& io_;
    config::Shared settings_;
    api::About about_;
    const bool has_socket_flag_;
    const std::string socket_path_;

    datapath::Crew crew_;
    datapath::DropMeter meter_;
    Thread service_;
    api::ControlServer control_;
    std::optional<wire::Endpoint> metrics_endpoint_;
    std::unique_ptr<api::MetricsServer> metrics_;
    DropLog drop_log_;
    mutable std::mutex snapshot_mutex_;
    std::shared_ptr<const api::Snapshot> snapshot_;

    Steward steward_;
    ControlPort::Sockets control_sockets_;
    mapping::Briefing briefing_;
    Liveness liveness_;
    CarrierPoll carrier_poll_;
    Reloads reloads_;
    Alarm watchdog_;
    std::vector<std::future<void>> pings_;
};

}  // namespace lispgped::daemon
