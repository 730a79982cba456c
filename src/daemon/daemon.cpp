#include "lispgped/daemon/daemon.hpp"

#include <malloc.h>

#include <algorithm>

#include "lispgped/api/control/protocol.hpp"
#include "lispgped/config/difference.hpp"
#include "lispgped/config/load.hpp"
#include "lispgped/config/names.hpp"
#include "lispgped/config/text/unicode.hpp"
#include "lispgped/daemon/log.hpp"
#include "lispgped/host/machine.hpp"
#include "lispgped/host/systemd.hpp"

namespace lispgped::daemon {
namespace {

// The kernel's half of each packet's work, and the applications, need processors too.
unsigned worker_count(const config::Settings& settings) {
    return settings.daemon.workers.value_or(std::clamp(host::processor_count() / 2, 1U, 8U));
}

// Reading a large file leaves much freed memory that the allocator would otherwise keep.
void return_free_memory() {
#ifdef __GLIBC__
    malloc_trim(0);
#endif
}

std::string counted(std::size_t count, std::string_view noun) {
    return fmt::format("{} {}{}", count, noun, count == 1 ? "" : "s");
}

}  // namespace

Daemon::Daemon(boost::asio::io_context& io, RunOptions options)
    : io_(io),
      about_{.version = options.version,
             .config_path = options.config_path,
             .started = std::chrono::steady_clock::now(),
             .workers = worker_count(options.settings)},
      settings_(std::make_shared<config::Settings>(std::move(options.settings))),
      has_socket_flag_(options.socket.has_value()),
      socket_path_(options.socket.value_or(settings_->daemon.socket)),
      control_(io, socket_path_, *this),
      data_plane_(io, about_.workers, plan::own_table_for(socket_path_), summons_,
                  [this] { mapping_.commit(); }),
      mapping_(io, *this,
               [this](const std::string& tunnel, std::vector<forward::Mapping> mappings) {
                   data_plane_.set_mappings(tunnel, std::move(mappings));
               }),
      drop_log_(
          io, [this] { return totals(); }, summons_.wants_news),
      summoned_(io, summons_.doorbell.fd(), [this] { answer_workers(); }),
      watchdog_(io, [this] { feed_watchdog(); }) {}

void Daemon::start() {
    take_up(settings_);
    for (const forward::Tunnel& tunnel : data_plane_.tables()->tunnels) {
        const config::Tunnel& each = *tunnel.settings;
        log::info("tunnel {}: {}, IID {}, port {}, MTU {}, {}", each.name, config::name(each.mode),
                  each.iid ? std::to_string(wire::value(*each.iid)) : "none", each.port, tunnel.mtu,
                  counted(each.peers.size(), "peer"));
    }
    return_free_memory();
    log::info("lispgped {} is ready: {}", about_.version, status());
    host::notify_systemd("READY=1\nSTATUS=" + status());
    feed_watchdog();
}

void Daemon::take_up(const std::shared_ptr<const config::Settings>& next) {
    move_metrics(next->daemon.metrics);
    mapping_.prepare(*next);
    data_plane_.apply(next);
    settings_ = next;
    mapping_.commit();
    log::set_level(next->daemon.log_level);
    drop_log_.set_log_ecn(next->daemon.log_ecn);
}

void Daemon::move_metrics(const std::optional<wire::Endpoint>& endpoint) {
    if (endpoint == metrics_endpoint_) return;
    // On the same port, the old address may be in the new one's way.
    if (endpoint && metrics_endpoint_ && endpoint->port == metrics_endpoint_->port) {
        metrics_.reset();
        metrics_endpoint_.reset();
    }
    metrics_ = endpoint ? std::make_unique<api::MetricsServer>(io_, *endpoint, *this) : nullptr;
    metrics_endpoint_ = endpoint;
}

std::vector<std::string> Daemon::changes_that_need_restart(const config::Settings& next) const {
    std::vector<std::string> refusals;
    if (next.daemon.workers != settings_->daemon.workers && worker_count(next) != about_.workers) {
        refusals.emplace_back("daemon.workers: changing this needs a restart");
    }
    if (next.daemon.socket != settings_->daemon.socket && !has_socket_flag_) {
        refusals.emplace_back("daemon.socket: changing this needs a restart");
    }
    return refusals;
}

api::ReloadResult Daemon::try_reload() {
    config::Loaded loaded = config::load_file(about_.config_path);
    if (loaded.settings) loaded.errors = changes_that_need_restart(*loaded.settings);
    if (!loaded.errors.empty())
        return {api::ReloadResult::Outcome::invalid, {}, loaded.errors, loaded.warnings};

    const auto next = std::make_shared<const config::Settings>(std::move(*loaded.settings));
    api::ReloadResult result{.changes = config::describe_changes(*settings_, *next),
                             .warnings = loaded.warnings};
    try {
        take_up(next);
        return result;
    } catch (const std::exception& failure) {
        result = {api::ReloadResult::Outcome::failed, {}, {failure.what()}, loaded.warnings};
    }
    // The data plane has put itself back.
    try {
        mapping_.prepare(*settings_);
        mapping_.commit();
        move_metrics(settings_->daemon.metrics);
    } catch (const std::exception& failure) {
        result.errors.push_back(fmt::format("while going back: {}", failure.what()));
    }
    return result;
}

api::ReloadResult Daemon::reload() {
    const auto monotonic = std::chrono::duration_cast<std::chrono::microseconds>(
        std::chrono::steady_clock::now().time_since_epoch());
    host::notify_systemd(fmt::format("RELOADING=1\nMONOTONIC_USEC={}", monotonic.count()));
    // The watchdog is not fed meanwhile, and a file near the limits could outlast its usual period.
    const host::WatchdogGrace grace(api::longest_reload);
    api::ReloadResult result = try_reload();
    return_free_memory();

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
    host::notify_systemd("READY=1\nSTATUS=" + state);
    return result;
}

std::string Daemon::status() const {
    std::size_t peers = 0;
    for (const config::Tunnel& tunnel : settings_->tunnels) peers += tunnel.peers.size();
    const std::string text = counted(settings_->tunnels.size(), "tunnel") + ", " + counted(peers, "peer");
    return settings_->map_server
               ? text + ", map server for " + counted(settings_->map_server->sites.size(), "site")
               : text;
}

api::About Daemon::about() const {
    api::About about = about_;
    about.offloads = data_plane_.offloads();
    return about;
}

std::optional<unsigned> Daemon::path_mtu(const forward::Locator& locator) {
    const auto path =
        host::socket_path(locator.endpoint, locator.only_path ? locator.path().local : std::nullopt);
    return path ? std::optional(path->mtu) : std::nullopt;
}

std::optional<wire::IpAddress> Daemon::source_address(const forward::Locator& locator) {
    const auto path =
        host::socket_path(locator.endpoint, locator.only_path ? locator.path().local : std::nullopt);
    return path ? std::optional(path->source) : std::nullopt;
}

void Daemon::answer_workers() {
    summons_.doorbell.answer();
    drop_log_.hear_news();
    for (const auto& worker : data_plane_.workers()) {
        // A scan must not keep the control socket waiting.
        for (int taken = 1; const auto query = worker->take_query(); ++taken) {
            mapping_.ask(*query);
            if (taken < 256) continue;
            summons_.doorbell.ring();
            break;
        }
    }
}

// systemd hears from us only while every worker's loop comes round too.
void Daemon::feed_watchdog() {
    const auto period = host::watchdog_period();
    if (!period) return;
    watchdog_.set(*period / 4);
    const auto is_answered = [](const std::future<void>& ping) {
        return ping.wait_for(std::chrono::seconds(0)) == std::future_status::ready;
    };
    if (!std::ranges::all_of(pings_, is_answered)) return log::error("a worker is not responding");
    host::notify_systemd("WATCHDOG=1");
    pings_.clear();
    for (const auto& worker : data_plane_.workers()) pings_.push_back(worker->ping());
}

}  // namespace lispgped::daemon
