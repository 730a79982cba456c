#include "lispgped/daemon/daemon.hpp"

#include <nlohmann/json.hpp>

#include <algorithm>
#include <system_error>

#include "lispgped/config/difference.hpp"
#include "lispgped/config/names.hpp"
#include "lispgped/config/text/unicode.hpp"
#include "lispgped/daemon/log.hpp"
#include "lispgped/host/allocator.hpp"
#include "lispgped/host/machine.hpp"
#include "lispgped/wire/data/lisp.hpp"

namespace lispgped::daemon {
namespace {

// The kernel's half of each packet's work, and the applications, need processors too.
unsigned worker_count(const config::Daemon& settings) {
    return settings.workers.value_or(std::clamp(host::processor_count() / 2, 1U, 8U));
}

std::string counted(std::size_t count, std::string_view noun) {
    return fmt::format("{} {}{}", count, noun, count == 1 ? "" : "s");
}

}  // namespace

Daemon::Daemon(boost::asio::io_context& io, RunOptions options)
    : io_(io),
      settings_(config::share(std::move(options.settings))),
      about_{.version = options.version,
             .config_path = options.config_path,
             .started = std::chrono::steady_clock::now(),
             .workers = worker_count(settings_.daemon)},
      has_socket_flag_(options.socket.has_value()),
      socket_path_(options.socket.value_or(settings_.daemon.socket)),
      crew_(about_.workers),
      service_("service", io),
      control_(service_.io(), socket_path_, *this),
      drop_log_(
          service_.io(), [this] { return totals(); }, [this] { return snapshot()->tables; },
          crew_.summons().wants_news),
      steward_(io, crew_, meter_, host::TableClaim::usual_for(socket_path_),
               [this](bool has_moved) {
                   if (has_moved) follow_vrfs();
                   brief_liveness();
                   if (has_moved) liveness_.reconsider();
                   publish();
               }),
      liveness_(io, crew_, steward_.carriers(),
                {.on_mappings =
                     [this](forward::Tidings news) {
                         post(io_, [this, all = std::move(news)] { steward_.learn(all); });
                     },
                 .on_sizes =
                     [this](std::set<std::string> tunnels) {
                         post(io_, [this, all = std::move(tunnels)] { steward_.look_again_at(all); });
                     },
                 .on_drops = [this] { post(service_.io(), [this] { drop_log_.hear_news(); }); }}),
      carrier_poll_(io, steward_.carriers()),
      reloads_(io, about_.config_path,
               [this](config::Loaded loaded) { return finish_reload(std::move(loaded)); }),
      watchdog_(io, [this] { feed_watchdog(); }) {}

void Daemon::start() {
    if (const std::string directory = StateKeeper::directory_of(settings_.daemon); !directory.empty())
        liveness_.keep_state_in(io_, directory);
    take_up(settings_);
    publish();
    liveness_.start();
    service_.start();
    for (const forward::Tunnel& tunnel : steward_.tables()->tunnels) {
        const config::Tunnel& each = *tunnel.settings;
        log::info("tunnel {}: {}, IID {}, port {}, MTU {}, {}", each.name, config::name(each.mode),
                  each.iid ? std::to_string(wire::value(*each.iid)) : "none", each.port, tunnel.mtu,
                  counted(each.peers.size(), "peer"));
    }
    host::return_free_memory();
    log::info("lispgped {} is ready: {}", about_.version, status());
    log::flush();
    host::notify_systemd("READY=1\nSTATUS=" + status());
    feed_watchdog();
}

// The service thread asks the liveness thread, and both ask the workers.
void Daemon::stop_threads() {
    service_.stop();
    liveness_.stop();
}

void Daemon::shut_down() {
    stop_threads();
    steward_.shut_down();
}

void Daemon::take_up(const config::Shared& next) {
    move_metrics(next.daemon.metrics);
    ControlPort::Sockets sockets = open_control_sockets(next);
    steward_.apply(next);
    settings_ = next;
    control_sockets_.swap(sockets);
    // One may have come or gone meanwhile.
    follow_vrfs();
    brief_liveness();
    log::set_level(next.daemon.log_level);
    post(service_.io(), [this, wanted = next.daemon.log_ecn] { drop_log_.set_log_ecn(wanted); });
}

ControlPort::Sockets Daemon::open_control_sockets(const config::Shared& settings) {
    return ControlPort::open(settings, control_sockets_,
                             [this](const config::Tunnel& tunnel) { return steward_.domain_of(tunnel); });
}

void Daemon::follow_vrfs() {
    try {
        control_sockets_ = open_control_sockets(settings_);
    } catch (const std::system_error& failure) {
        log::warning("{}; fix: free the port, and reload", failure.what());
    }
}

void Daemon::brief_liveness() {
    mapping::Briefing next(briefing_, settings_, steward_.tables());
    Warden& warden = steward_.warden();
    if (warden.take_tightening()) {
        for (const auto& [place, socket] : control_sockets_) warden.purge(socket->fd(), wire::control_port);
    }
    liveness_.take_up(next, control_sockets_);
    warden.relax();
    if (next.sites != briefing_.sites) steward_.retire(briefing_.sites);
    steward_.retire(std::exchange(next.probes, nullptr));
    briefing_ = std::move(next);
    carrier_poll_.follow(*briefing_.tables);
}

void Daemon::publish() {
    about_.offloads = steward_.offloads();
    auto next = std::make_shared<const api::Snapshot>(
        api::Snapshot{about_, settings_.daemon.metrics, steward_.tables(), steward_.conditions()});
    const std::lock_guard lock(snapshot_mutex_);
    snapshot_.swap(next);
}

void Daemon::move_metrics(const std::optional<wire::Endpoint>& endpoint) {
    if (endpoint == metrics_endpoint_) return;
    service_.call([&] {
        // On the same port, the old address may be in the new one's way.
        if (endpoint && metrics_endpoint_ && endpoint->port == metrics_endpoint_->port) {
            metrics_.reset();
            metrics_endpoint_.reset();
        }
        metrics_ = endpoint ? std::make_unique<api::MetricsServer>(service_.io(), *endpoint, *this) : nullptr;
        metrics_endpoint_ = endpoint;
    });
}

std::vector<std::string> Daemon::changes_that_need_restart(const config::Daemon& next) const {
    std::vector<std::string> refusals;
    if (next.workers != settings_.daemon.workers && worker_count(next) != about_.workers)
        refusals.emplace_back("daemon.workers: changing this needs a restart");
    if (next.fast_path != settings_.daemon.fast_path)
        refusals.emplace_back("daemon.fast-path: changing this needs a restart");
    if (next.socket != settings_.daemon.socket && !has_socket_flag_)
        refusals.emplace_back("daemon.socket: changing this needs a restart");
    if (StateKeeper::directory_of(next) != StateKeeper::directory_of(settings_.daemon))
        refusals.emplace_back("daemon.state: changing this needs a restart");
    return refusals;
}

api::ReloadResult Daemon::try_reload(config::Loaded loaded) {
    using enum api::ReloadResult::Outcome;
    if (loaded.settings) loaded.errors = changes_that_need_restart(loaded.settings->daemon);
    if (!loaded.errors.empty()) return {invalid, {}, loaded.errors, loaded.warnings};

    const config::Shared next = config::share(std::move(*loaded.settings), settings_);
    api::ReloadResult result{.changes = config::describe_changes(settings_, next),
                             .warnings = loaded.warnings};
    try {
        // Whoever reloads an unchanged file suspects the host.
        if (result.changes.empty()) steward_.doubt_everything();
        take_up(next);
        return result;
    } catch (const std::exception& failure) {
        result = {failed, {}, {failure.what()}, loaded.warnings};
    }
    // The steward has put itself back.
    try {
        move_metrics(settings_.daemon.metrics);
    } catch (const std::exception& failure) {
        result.errors.push_back(fmt::format("while going back: {}", failure.what()));
    }
    return result;
}

api::ReloadResult Daemon::finish_reload(config::Loaded loaded) {
    api::ReloadResult result = try_reload(std::move(loaded));
    for (const std::string& line : result.warnings) log::warning("{}", line);
    for (const std::string& line : result.errors) log::error("{}", line);
    for (const std::string& line : result.changes) log::info("{}", line);
    std::string state = status();
    if (result.outcome == api::ReloadResult::Outcome::applied) {
        about_.reloads += 1;
        log::info("reloaded: {}", result.changes.empty() ? "nothing changed" : state);
    } else {
        about_.failed_reloads += 1;
        log::error("reload refused; the old configuration keeps running");
        state += "; reload refused: " + config::printable(result.errors.front());
    }
    log::flush();
    publish();
    host::notify_systemd("READY=1\nSTATUS=" + state);
    return result;
}

std::string Daemon::status() const {
    std::size_t peers = 0;
    for (const auto& tunnel : settings_.tunnels) peers += tunnel->peers.size();
    const std::string text = counted(settings_.tunnels.size(), "tunnel") + ", " + counted(peers, "peer");
    return settings_.map_server
               ? text + ", map server for " + counted(settings_.map_server->sites.size(), "site")
               : text;
}

std::shared_ptr<const api::Snapshot> Daemon::snapshot() const {
    steward_.fast_path().collect();
    const std::lock_guard lock(snapshot_mutex_);
    return snapshot_;
}

forward::Totals Daemon::totals() {
    forward::Totals totals;
    for (const auto& worker : crew_.workers()) worker->counters().add_to(totals);
    meter_.add_to(totals);
    steward_.fast_path().add_to(totals);
    return totals;
}

std::uint64_t Daemon::lost_log_lines() const {
    return log::lost_lines();
}

nlohmann::ordered_json Daemon::mapping_rows(mapping::RowCursor& cursor) {
    return liveness_.rows(cursor);
}

void Daemon::reload(std::function<void(const api::ReloadResult&)> done) {
    post(io_, [this, asker = std::move(done)] { reloads_.ask(asker); });
}

// systemd hears from us only while every thread's loop comes round.
void Daemon::feed_watchdog() {
    const auto period = host::watchdog_period();
    if (!period) return;
    watchdog_.set(*period / 4);
    const auto is_answered = [](const std::future<void>& ping) {
        return ping.wait_for(std::chrono::seconds(0)) == std::future_status::ready;
    };
    if (!std::ranges::all_of(pings_, is_answered))
        return log::error("a worker or another thread is not responding");
    host::notify_systemd("WATCHDOG=1");
    pings_.clear();
    pings_.push_back(liveness_.ping());
    pings_.push_back(service_.ask([] {}));
    for (const auto& worker : crew_.workers()) pings_.push_back(worker->ping());
}

}  // namespace lispgped::daemon
