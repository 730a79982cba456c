#include "lispgped/api/metrics.hpp"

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

/// Gathers samples in any order; the format wants those of one metric together.
class Exposition {
public:
    /// A name that ends in _total is a counter's, and any other a gauge's.
    template <typename Number>
    void add(std::string_view name, std::string_view help, std::string_view labels, Number number) {
        std::string& lines = lines_of(name, help);
        lines += labels.empty() ? fmt::format("lispgped_{} {}\n", name, number)
                                : fmt::format("lispgped_{}{{{}}} {}\n", name, labels, number);
    }

    std::string text() const {
        std::string all;
        for (const auto& [name, lines] : metrics_) all += lines;
        return all;
    }

private:
    std::string& lines_of(std::string_view name, std::string_view help) {
        if (const auto known = metrics_.find(name); known != metrics_.end()) return known->second;
        return metrics_[std::string(name)] =
                   fmt::format("# HELP lispgped_{0} {1}\n# TYPE lispgped_{0} {2}\n", name, help,
                               name.ends_with("_total") ? "counter" : "gauge");
    }

    std::map<std::string, std::string, std::less<>> metrics_;
};

void expose_traffic(Exposition& out, const std::string& owner, const std::string& labels,
                    const forward::Traffic& traffic) {
    const forward::TrafficTotals totals = traffic.totals();
    out.add(owner + "_transmit_packets_total", "Datagrams sent.", labels, totals.tx_packets);
    out.add(owner + "_transmit_bytes_total", "Inner bytes sent.", labels, totals.tx_bytes);
    out.add(owner + "_receive_packets_total", "Datagrams accepted.", labels, totals.rx_packets);
    out.add(owner + "_receive_bytes_total", "Inner bytes accepted.", labels, totals.rx_bytes);
}

void expose_ioam(Exposition& out, const std::string& labels, const forward::Peer& peer) {
    const forward::PathReport path = peer.state->path_quality.report();
    if (path.received == 0 && !peer.treatment->policy.ioam) return;
    out.add("peer_ioam_received_packets_total", "Packets with an IOAM option.", labels, path.received);
    out.add("peer_ioam_lost_packets", "Sequence numbers missing; falls when one comes late.", labels,
            path.lost);
    out.add("peer_ioam_reordered_packets_total", "Packets that came late.", labels, path.reordered);
    out.add("peer_ioam_duplicated_packets_total", "Packets that came again.", labels, path.duplicated);
    out.add("peer_ioam_jitter_seconds", "Smoothed change in one-way delay.", labels,
            std::chrono::duration<double>(path.jitter).count());
}

void expose_peer(Exposition& out, const std::string& labels, const forward::Peer& peer, forward::Time now) {
    expose_traffic(out, "peer", labels, peer.state->traffic);
    expose_ioam(out, labels, peer);
    // Two names may resolve to one address, and a repeated series spoils the scrape.
    std::set<wire::Endpoint> seen;
    for (const forward::Locator& locator : peer.locators) {
        if (!seen.insert(locator.endpoint).second) continue;
        out.add("rloc_up", "1 unless the RLOC is known to be unreachable.",
                labels + ',' + label("rloc", locator.endpoint.to_string()), locator.is_up(now) ? 1 : 0);
    }
}

void expose_tunnel(Exposition& out, const forward::Tunnel& tunnel, forward::Time now) {
    const config::Tunnel& settings = *tunnel.settings;
    const std::string labels = label("tunnel", settings.name);
    const std::string iid = settings.iid ? std::to_string(value(*settings.iid)) : "";
    out.add("tunnel_info", "A tunnel's mode and IID.",
            fmt::format("{},{},{}", labels, label("mode", name(settings.mode)), label("iid", iid)), 1);
    out.add("tunnel_mtu_bytes", "The device's MTU.", labels, tunnel.mtu);
    out.add("tunnel_peers", "Configured peers.", labels, settings.peers.size());
    if (tunnel.mapping) out.add("tunnel_mappings", "Cached mappings.", labels, tunnel.learned->peers.size());
    if (tunnel.stations) out.add("tunnel_learned_macs", "Learned stations.", labels, tunnel.stations->size());
    expose_traffic(out, "tunnel", labels, tunnel.state->traffic);
    for (const forward::Peer& peer : tunnel.configured->peers) {
        expose_peer(out, labels + ',' + label("peer", peer.name), peer, now);
    }
}

void expose_named(Exposition& out, std::string_view metric, std::string_view help,
                  std::string_view label_name, std::span<const forward::CounterName> names,
                  std::span<const std::uint64_t> counts) {
    for (std::size_t at = 0; at < names.size(); ++at) {
        out.add(metric, help, label(label_name, names[at].name), counts[at]);
    }
}

void expose_control_plane(Exposition& out, const MappingView& service) {
    expose_named(out, "control_refusals_total", "Control messages refused, and lookups not made.", "reason",
                 mapping::refusal_names, service.counters().refusals);
    expose_named(out, "control_events_total", "Control messages sent and acted on.", "event",
                 mapping::activity_names, service.counters().activities);
    out.add("map_server_registered_eids", "EIDs registered with our map server.", "",
            service.registered_eids());
}

void expose_counters(Exposition& out, const forward::Totals& totals) {
    expose_named(out, "drops_total", "Packets dropped.", "reason", forward::drop_names, totals.drops);
    expose_named(out, "events_total", "Things worth counting that lose no packet.", "event",
                 forward::event_names, totals.events);
    constexpr const char* input_help = "Packets that the workers took in.";
    out.add("input_packets_total", input_help, label("from", "sockets"), totals.from_sockets);
    out.add("input_packets_total", input_help, label("from", "devices"), totals.from_devices);
}

}  // namespace

std::string metrics_text(Backend& backend) {
    Exposition out;
    const About about = backend.about();
    const auto now = std::chrono::steady_clock::now();
    out.add("build_info", "The daemon's version.", label("version", about.version), 1);
    out.add("uptime_seconds", "Time since the daemon started.", "",
            std::chrono::duration_cast<std::chrono::seconds>(now - about.started).count());
    out.add("workers", "Threads that forward.", "", about.workers);
    out.add("reloads_total", "Reloads applied.", "", about.reloads);
    out.add("failed_reloads_total", "Reloads refused.", "", about.failed_reloads);
    expose_counters(out, backend.totals());
    expose_control_plane(out, backend.mapping());
    const auto tables = backend.tables();
    for (const forward::Tunnel& tunnel : tables->tunnels) expose_tunnel(out, tunnel, now);
    return out.text();
}

}  // namespace lispgped::api
