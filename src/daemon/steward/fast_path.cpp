// How the steward shares the work with the kernel's fast path.
#include "lispgped/daemon/log.hpp"
#include "lispgped/daemon/steward/steward.hpp"

namespace lispgped::daemon {
namespace {

constexpr std::chrono::seconds between_looks_at_fast_path{1};

}  // namespace

std::vector<std::shared_ptr<host::Listener>> Steward::with_stand_ins(
    const Ports::Listeners& listeners) const {
    auto all = fast_path_.listeners();
    for (const auto& [place, listener] : listeners) all.push_back(listener);
    return all;
}

Ports::Listeners Steward::open_ports(const config::Shared& settings) {
    const auto port = fast_path_.choose_port(settings, attempts_.is_repair());
    Ports::Listeners listeners = ports_.open(settings, underlay_, attempts_, port);
    if (!port || fast_path_.has_port()) return listeners;

    // The kernel shares its port with nobody, so ours cannot wait to be closed last.
    Ports::Listeners kept = ports_.current();
    std::erase_if(kept, [&](const auto& entry) { return entry.first.endpoint.port == *port; });
    const auto listen = [&] {
        meter_.watch(with_stand_ins(kept));
        crew_.set_listeners(with_stand_ins(kept));
    };
    listen();
    ports_.commit(kept, attempts_);
    if (fast_path_.take_port()) {
        for (const auto& listener : fast_path_.listeners()) listener->set_gro(settings.daemon.offload);
        listen();
        return listeners;
    }
    listeners.clear();
    return ports_.open(settings, underlay_, attempts_);
}

void Steward::feed_fast_path(bool ways_have_moved) {
    const bool had_port = fast_path_.has_port();
    if (had_port && too_big_watches_.empty()) {
        for (const wire::Family family : {wire::Family::ipv4, wire::Family::ipv6}) {
            fast_path_.set_source_ports(family, crew_.source_ports(family));
            watch_for_too_big(family);
        }
        fast_path_alarm_.set(between_looks_at_fast_path);
    }
    if (ways_have_moved) fast_path_.follow_ways();
    fast_path_.follow(*tables_, [this](const forward::Tunnel& tunnel) {
        const auto& device = records_.at(tunnel.name()).facts.device;
        return device && device->up;
    });
    // We must bind the port again.
    if (had_port && !fast_path_.has_port()) look_again_at({tables_->tunnels.front().name()});
}

void Steward::watch_for_too_big(wire::Family family) {
    const auto& watch = too_big_watches_.emplace_back(family);
    if (watch.fd() < 0) return;
    too_big_arrivals_.emplace_back(io_, watch.fd(), [this, &watch] {
        for (const wire::IpAddress& rloc : watch.read()) fast_path_.ask_mtu(rloc);
    });
}

void Steward::report_fast_path() {
    const std::string& failure = fast_path_.failure();
    if (std::exchange(fast_path_failure_, failure) != failure && !failure.empty())
        log::warning("no fast path, so the daemon forwards everything: {}", failure);
    constexpr std::size_t most_lines = 50;
    std::size_t lines = 0;
    for (const forward::Tunnel& tunnel : tables_->tunnels) {
        const auto standing = fast_path_.standing_of(tunnel);
        if (std::exchange(records_.at(tunnel.name()).standing, standing) == standing || !failure.empty() ||
            ++lines > most_lines)
            continue;
        log::info("tunnel {}: {} the fast path{}{}", tunnel.name(), standing.is_fast ? "on" : "not on",
                  standing.why.empty() ? "" : ": ", standing.why);
    }
}

void Steward::look_after_fast_path() {
    fast_path_.look_after(crew_.summons().silent_hosts);
    fast_path_alarm_.set(between_looks_at_fast_path);
}

bool Steward::hear_of_fast_path(const host::Change& change) {
    if (!fast_path_.hear(change) || tables_->tunnels.empty()) return false;
    doubtful_.insert(tables_->tunnels.front().name());
    return true;
}

}  // namespace lispgped::daemon
