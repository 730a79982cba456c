#include "lispgped/api/reports/metrics.hpp"

#include <fmt/core.h>

#include <set>

#include "lispgped/config/names.hpp"

namespace lispgped::api {
namespace {

std::string label(std::string_view name, std::string_view text) {
    std::string pair = fmt::format("{}=\"", name);
    for (const char octet : text) {
        if (octet == '"' || octet == '\\' || octet == '\n') pair += '\\';
        pair += octet == '\n' ? 'n' : octet;
    }
    return pair + '"';
}

/// The samples of one metric, which the format wants together.
class Metric {
public:
    /// A name that ends in _total is a counter's, and any other a gauge's.
    Metric(std::string_view name, std::string_view help)
        : name_(name),
          heading_(fmt::format("# HELP lispgped_{0} {1}\n# TYPE lispgped_{0} {2}\n", name, help,
                               name.ends_with("_total") ? "counter" : "gauge")) {}

    /// The first comes with the heading.
    template <typename Number>
    std::string sample(std::string_view labels, Number number) {
        const std::string heading = std::exchange(heading_, {});
        return labels.empty() ? fmt::format("{}lispgped_{} {}\n", heading, name_, number)
                              : fmt::format("{}lispgped_{}{{{}}} {}\n", heading, name_, labels, number);
    }

private:
    std::string name_, heading_;
};

/// A metric of each tunnel, peer or group. `samples` is given the subject's labels.
template <typename Subject>
struct Series {
    Metric metric;
    std::function<std::string(Metric&, const std::string&, const Subject&)> samples;
};

/// `number` gives an optional: none for a subject that lacks the metric.
template <typename Subject, typename Number>
Series<Subject> series(std::string_view name, std::string_view help, Number number) {
    return {{name, help}, [number](Metric& metric, const std::string& labels, const Subject& subject) {
                const auto found = number(subject);
                return found ? metric.sample(labels, *found) : std::string();
            }};
}

template <typename Subject>
std::vector<Series<Subject>> traffic_series(const std::string& owner) {
    using Totals = forward::TrafficTotals;
    const auto of = [&](const char* name, const char* help, std::uint64_t Totals::*field) {
        return series<Subject>(owner + name, help, [field](const Subject& subject) {
            return std::optional(subject.state->traffic.totals().*field);
        });
    };
    return {of("_transmit_packets_total", "Datagrams sent.", &Totals::tx_packets),
            of("_transmit_bytes_total", "Inner bytes sent.", &Totals::tx_bytes),
            of("_receive_packets_total", "Datagrams accepted.", &Totals::rx_packets),
            of("_receive_bytes_total", "Inner bytes accepted.", &Totals::rx_bytes)};
}

std::string rloc_samples(Metric& metric, const std::string& labels, const forward::Peer& peer) {
    // Two names may resolve to one address, and a repeated series spoils the scrape.
    std::set<wire::Endpoint> seen;
    std::string lines;
    for (const forward::Locator& locator : peer.locators) {
        if (!seen.insert(locator.endpoint).second) continue;
        lines += metric.sample(labels + ',' + label("rloc", locator.endpoint.to_string()),
                               locator.is_up(std::chrono::steady_clock::now()) ? 1 : 0);
    }
    return lines;
}

/// A metric of each of a peer's paths that is probed. `number` gives an optional.
template <typename Number>
Series<forward::Peer> path_series(std::string_view name, std::string_view help, Number number) {
    return {{name, help}, [number](Metric& metric, const std::string& labels, const forward::Peer& peer) {
                std::set<const forward::Path*> seen;
                std::string lines;
                for (const forward::Locator& locator : peer.locators) {
                    for (const auto& path : locator.paths) {
                        const auto found = number(*path);
                        if (path->probes_sent == 0 || !found || !seen.insert(path.get()).second) continue;
                        lines += metric.sample(
                            fmt::format("{},{},{}", labels, label("rloc", path->remote.to_string()),
                                        label("local", path->local ? path->local->to_string() : "auto")),
                            *found);
                    }
                }
                return lines;
            }};
}

void add_path_series(std::vector<Series<forward::Peer>>& all) {
    using forward::Path;
    all.push_back(path_series("path_up", "1 unless probes or routes show that the path is down.",
                              [](const Path& path) { return std::optional(path.is_up() ? 1 : 0); }));
    all.push_back(path_series("path_probes_sent_total", "RLOC probes sent.",
                              [](const Path& path) { return std::optional(path.probes_sent.load()); }));
    all.push_back(path_series("path_probes_answered_total", "RLOC probes that were answered.",
                              [](const Path& path) { return std::optional(path.probes_answered.load()); }));
    all.push_back(
        path_series("path_round_trip_seconds", "Smoothed round trip of RLOC probes.", [](const Path& path) {
            const bool is_known = path.probes_answered != 0 && path.verdict != Path::Verdict::down;
            return is_known ? std::optional(std::chrono::duration<double>(path.round_trip.load()).count())
                            : std::nullopt;
        }));
}

std::vector<Series<forward::Peer>> peer_series() {
    using forward::PathReport;
    auto all = traffic_series<forward::Peer>("peer");
    const auto add_ioam = [&](const char* name, const char* help, auto field) {
        all.push_back(series<forward::Peer>(name, help, [field](const forward::Peer& peer) {
            const PathReport path = peer.state->path_quality.report();
            return path.received != 0 || peer.treatment->policy.ioam ? std::optional(std::invoke(field, path))
                                                                     : std::nullopt;
        }));
    };
    add_ioam("peer_ioam_received_packets_total", "Packets with an IOAM option.", &PathReport::received);
    add_ioam("peer_ioam_lost_packets", "Sequence numbers missing; falls when one comes late.",
             &PathReport::lost);
    add_ioam("peer_ioam_reordered_packets_total", "Packets that came late.", &PathReport::reordered);
    add_ioam("peer_ioam_duplicated_packets_total", "Packets that came again.", &PathReport::duplicated);
    add_ioam("peer_ioam_jitter_seconds", "Smoothed change in one-way delay.",
             [](const PathReport& path) { return std::chrono::duration<double>(path.jitter).count(); });
    all.push_back({{"rloc_up", "1 unless the RLOC is known to be unreachable."}, rloc_samples});
    add_path_series(all);
    return all;
}

std::vector<Series<forward::Group>> group_series() {
    using forward::Group;
    auto all = traffic_series<Group>("group");
    all.push_back(
        series<Group>("group_refused_packets_total", "Packets that the group did not accept.",
                      [](const Group& group) { return std::optional(group.state->refused.load()); }));
    all.push_back(series<Group>(
        "group_turned_away_packets_total", "Packets from the group that a group here did not accept.",
        [](const Group& group) { return std::optional(group.state->turned_away.load()); }));
    return all;
}

Stream group_samples(std::shared_ptr<const forward::Tables> tables) {
    for (Series<forward::Group>& each : group_series()) {
        for (const forward::Tunnel& tunnel : tables->tunnels) {
            if (!tunnel.groups) continue;
            const std::string labels = label("tunnel", tunnel.name()) + ',';
            for (const forward::Group& group : tunnel.groups->all())
                co_yield each.samples(each.metric, labels + label("group", group.name), group);
        }
    }
}

std::string info_sample(Metric& metric, const std::string& labels, const forward::Tunnel& tunnel) {
    const config::Tunnel& settings = *tunnel.settings;
    const std::string iid = settings.iid ? std::to_string(value(*settings.iid)) : "";
    return metric.sample(
        fmt::format("{},{},{}", labels, label("mode", name(settings.mode)), label("iid", iid)), 1);
}

std::vector<Series<forward::Tunnel>> tunnel_series() {
    using forward::Tunnel;
    auto all = traffic_series<Tunnel>("tunnel");
    const auto add = [&](const char* name, const char* help, auto number) {
        all.push_back(series<Tunnel>(name, help, number));
    };
    all.push_back({{"tunnel_info", "A tunnel's mode and IID."}, info_sample});
    add("tunnel_mtu_bytes", "The device's MTU.",
        [](const Tunnel& tunnel) { return std::optional(tunnel.mtu); });
    add("tunnel_peers", "Configured peers.",
        [](const Tunnel& tunnel) { return std::optional(tunnel.settings->peers.size()); });
    add("tunnel_mappings", "Cached mappings.", [](const Tunnel& tunnel) {
        return tunnel.mapping ? std::optional(tunnel.cached_mappings()) : std::nullopt;
    });
    add("tunnel_learned_macs", "Learned stations.", [](const Tunnel& tunnel) {
        return tunnel.stations ? std::optional(tunnel.stations->size()) : std::nullopt;
    });
    return all;
}

Stream tunnel_samples(std::shared_ptr<const Snapshot> snapshot) {
    const auto& tables = snapshot->tables;
    Metric up("tunnel_up", "1 unless the tunnel is down or waiting.");
    for (const forward::Tunnel& tunnel : tables->tunnels) {
        const int is_up = snapshot->conditions[tunnel.index].state == plan::Condition::State::up ? 1 : 0;
        co_yield up.sample(label("tunnel", tunnel.name()), is_up);
    }
    for (Series<forward::Tunnel>& each : tunnel_series()) {
        for (const forward::Tunnel& tunnel : tables->tunnels)
            co_yield each.samples(each.metric, label("tunnel", tunnel.name()), tunnel);
    }
    for (Series<forward::Peer>& each : peer_series()) {
        for (const forward::Tunnel& tunnel : tables->tunnels) {
            const std::string labels = label("tunnel", tunnel.name()) + ',';
            for (const forward::Peer& peer : tunnel.configured->peers)
                co_yield each.samples(each.metric, labels + label("peer", peer.name), peer);
        }
    }
}

std::string named_samples(Metric metric, std::string_view label_name,
                          std::span<const forward::CounterName> names,
                          std::span<const std::uint64_t> counts) {
    std::string lines;
    for (std::size_t at = 0; at < names.size(); ++at)
        lines += metric.sample(label(label_name, names[at].name), counts[at]);
    return lines;
}

std::string daemon_samples(Backend& backend, const About& about) {
    std::string lines;
    const auto add = [&](const char* name, const char* help, auto number) {
        lines += Metric(name, help).sample("", number);
    };
    lines += Metric("build_info", "The daemon's version.").sample(label("version", about.version), 1);
    add("uptime_seconds", "Time since the daemon started.",
        std::chrono::duration_cast<std::chrono::seconds>(std::chrono::steady_clock::now() - about.started)
            .count());
    add("workers", "Threads that forward.", about.workers);
    add("reloads_total", "Reloads applied.", about.reloads);
    add("failed_reloads_total", "Reloads refused.", about.failed_reloads);
    add("lost_log_lines_total", "Lines that standard error did not take.", backend.lost_log_lines());

    const forward::Totals totals = backend.totals();
    lines += named_samples({"drops_total", "Packets dropped."}, "reason", forward::drop_names, totals.drops);
    lines += named_samples({"events_total", "Things worth counting that lose no packet."}, "event",
                           forward::event_names, totals.events);
    Metric input("input_packets_total", "Packets that the workers took in.");
    lines += input.sample(label("from", "sockets"), totals.from_sockets);
    lines += input.sample(label("from", "devices"), totals.from_devices);

    const ControlTotals control = backend.control_totals();
    lines += named_samples({"control_refusals_total", "Control messages refused, and lookups not made."},
                           "reason", mapping::refusal_names, control.counters.refusals);
    lines += named_samples({"control_events_total", "Control messages sent and acted on."}, "event",
                           mapping::activity_names, control.counters.activities);
    add("map_server_registered_eids", "EIDs registered with our map server.", control.registered_eids);
    return lines;
}

}  // namespace

Stream metrics_text(Backend& backend) {
    const auto snapshot = backend.snapshot();
    return join(just(daemon_samples(backend, snapshot->about)),
                join(tunnel_samples(snapshot), group_samples(snapshot->tables)));
}

}  // namespace lispgped::api
