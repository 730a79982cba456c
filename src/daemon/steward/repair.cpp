// How the steward hears of changes that are not the settings', and when it acts on them.
#include <algorithm>

#include "lispgped/daemon/steward/steward.hpp"
#include "lispgped/forward/tables/own_peers.hpp"
#include "lispgped/host/machine.hpp"

namespace lispgped::daemon {
namespace {

// Changes come in bursts, and one repair serves a burst.
constexpr std::chrono::milliseconds repair_delay{50};
constexpr std::chrono::seconds repair_retry{2};

}  // namespace

void Steward::hear_network() {
    bool matters = false;
    const auto hear = [&](const host::Change& change) {
        matters |= underlay_.hear(change);
        matters |= routing_.hear(change);
        const auto* listed = std::get_if<host::ListedRoute>(&change.what);
        matters |= bounds_.hear(change, listed != nullptr && own_links_.contains(listed->route.link));
        matters |= hear_of_own_links(change);
        matters |= hear_of_fast_path(change);
    };
    // Bounded, for a host whose routes never rest.
    constexpr int most_reads = 64;
    for (int reads = 0; reads < most_reads && network_.has_more(); ++reads) {
        if (network_.read(hear)) continue;
        doubt_everything();
        matters = true;
    }
    if (matters) schedule_repair();
}

bool Steward::hear_of_own_links(const host::Change& change) {
    bool matters = false;
    if (const auto* link = std::get_if<host::Link>(&change.what)) {
        for (auto [at, end] = wanted_links_.equal_range(link->name); at != end; ++at)
            matters = doubtful_.insert(at->second).second || matters;
        const auto own = own_links_.find(link->index);
        if (own == own_links_.end()) return matters;
        doubtful_.insert(own->second);
        routing_.doubt(own->second, !link->up);
        return true;
    }
    const auto* found = std::get_if<host::FoundAddress>(&change.what);
    const auto own = found != nullptr ? own_links_.find(found->address.link) : own_links_.end();
    if (own == own_links_.end()) return false;
    // IPv6 may have been turned off or on.
    doubtful_.insert(own->second);
    routing_.doubt(own->second, change.is_gone && found->address.prefix.address.is_ipv4());
    return true;
}

void Steward::hear_names() {
    const std::set<std::string> changed = names_.take_changed();
    if (changed.empty()) return;
    for (const forward::Tunnel& tunnel : tables_->tunnels) {
        const auto has_changed = [&](const std::string& name) { return changed.contains(name); };
        if (std::ranges::any_of(config::rloc_names(*tunnel.settings), has_changed))
            news_.renamed.insert(tunnel.name());
    }
}

bool Steward::review_bounds() {
    for (const std::string& name :
         bounds_.refresh_lans(*tables_, [this](const auto& tunnel) { return routing_.has_rules(tunnel); })) {
        if (records_.contains(name)) records_.at(name).routed = {};
        doubtful_.insert(name);
    }
    for (const std::string& name : bounds_.take_threatened(*tables_)) {
        const auto record = records_.find(name);
        if (record != records_.end() &&
            bounds_.taken(*tables_->by_name(name), record->second.facts) != record->second.facts.taken)
            doubtful_.insert(name);
    }
    const bool has_new_wrappers = bounds_.refresh_wrappers(underlay_.links_in_use());
    if (bounds_.has_roaming_wrapper()) roaming_alarm_.set(between_looks_at_wrappers);
    return has_new_wrappers;
}

void Steward::learn(const forward::Tidings& tidings) {
    news_.add(tidings);
    repair_alarm_.set(rests_until_ - std::chrono::steady_clock::now());
}

void Steward::find_own_peers() {
    for (const forward::Tunnel& tunnel : tables_->tunnels) {
        if (forward::has_outdated_own_peers(tunnel)) news_.renamed.insert(tunnel.name());
    }
}

void Steward::look_again_at(const std::set<std::string>& tunnels) {
    doubtful_.insert(tunnels.begin(), tunnels.end());
    schedule_repair();
}

void Steward::doubt_everything() {
    fast_path_.doubt_everything();
    underlay_.doubt_everything();
    routing_.doubt_everything();
    foreign_routes_.doubt_everything();
    bounds_.doubt_everything();
    bridging_.bridges().doubt_everything();
    for (const auto& [name, record] : records_) doubtful_.insert(name);
    for (const forward::Tunnel& tunnel : tables_->tunnels) doubtful_.insert(tunnel.name());
}

void Steward::audit_soon() {
    doubt_everything();
    schedule_repair();
    audit_alarm_.set(between_audits);
}

// On a host whose routes never rest, repairs take at most a fifth of a processor; and so does learning.
void Steward::schedule_repair() {
    repair_alarm_.set(
        std::max<forward::Nanoseconds>(repair_delay, rests_until_ - std::chrono::steady_clock::now()));
}

void Steward::repair() {
    if (!settings_) return;
    const auto started = host::processor_time();
    attempts_.begin(Attempts::Purpose::repair);
    if (has_failed_) doubt_everything();
    bool has_moved = false, has_converged = false;
    attempts_.run("", [&] {
        has_moved = underlay_.refresh();
        hear_names();

        const bool has_new_wrappers = review_bounds();
        if (!has_moved && !has_new_wrappers && doubtful_.empty() && !news_.is_fresh() &&
            !foreign_routes_.has_news()) {
            routing_.apply(attempts_, [this](const host::Change& change) {
                if (underlay_.hear(change)) schedule_repair();
            });
            return;
        }
        converge(*settings_, has_moved);
        has_converged = true;
    });
    if (has_converged) on_repair_(has_moved);
    const auto rest = 4 * (host::processor_time() - started);
    rests_until_ = std::chrono::steady_clock::now() + rest;
    has_failed_ = attempts_.had_failure();
    if (has_failed_) repair_alarm_.set(repair_retry + 2 * rest);
}

// The kernel says nothing here when a device is deleted in the namespace that it was moved to.
void Steward::look_for_absent_devices() {
    for (const auto& [name, interface] : interfaces_.current()) {
        if (records_.at(name).facts.device) continue;
        if (interface->device->exists()) {
            absence_alarm_.set(between_looks_for_absent_devices);
        } else {
            doubtful_.insert(name);
            schedule_repair();
        }
    }
}

// A lookup checks a station's age itself; sweeping only makes room for new ones.
void Steward::sweep_stations() {
    using std::chrono::milliseconds;
    for (const forward::Tunnel& tunnel : tables_->tunnels) {
        if (!tunnel.stations) continue;
        forward::sweep_stations(tunnel, std::chrono::steady_clock::now());
        sweep_alarm_.set(std::min(milliseconds(tunnel.settings->learning.ageing) / 4, milliseconds(10'000)));
    }
}

}  // namespace lispgped::daemon
