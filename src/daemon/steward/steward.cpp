#include "lispgped/daemon/steward/steward.hpp"

#include <algorithm>

#include "lispgped/daemon/log.hpp"
#include "lispgped/daemon/steward/vrf.hpp"
#include "lispgped/host/machine.hpp"
#include "lispgped/host/netlink/reverse_path.hpp"
#include "lispgped/plan/bridge.hpp"
#include "lispgped/plan/device.hpp"
#include "lispgped/plan/nesting.hpp"
#include "lispgped/plan/next_hops.hpp"

namespace lispgped::daemon {
namespace {

using Purpose = Attempts::Purpose;

std::set<std::string> names_in(const config::Shared& settings) {
    std::set<std::string> names;
    for (const auto& tunnel : settings.tunnels) names.merge(config::rloc_names(*tunnel));
    return names;
}

bool has_same_locators(const forward::Tables& one, const forward::Tables& other) {
    return std::ranges::equal(one.tunnels, other.tunnels,
                              [](const forward::Tunnel& old, const forward::Tunnel& now) {
                                  return old.configured == now.configured && old.learned == now.learned;
                              });
}

}  // namespace

Steward::Steward(boost::asio::io_context& io, datapath::Crew& crew, datapath::DropMeter& meter,
                 std::uint32_t usual_table, std::function<void(bool)> on_repair)
    : io_(io),
      on_repair_(std::move(on_repair)),
      crew_(crew),
      meter_(meter),
      usual_table_(usual_table),
      is_restart_(!store_.unclaimed().empty()),
      network_(netlink_),
      warden_(io, store_, meter),
      ports_(crew.size(), store_),
      interfaces_(crew.size(), netlink_, store_),
      routing_(netlink_),
      foreign_routes_(io, netlink_, [this] { schedule_repair(); }),
      underlay_(netlink_, [this](const host::Link& link) { return own_links_.contains(link.index); }),
      bounds_(netlink_),
      names_(io, [this] { schedule_repair(); }),
      builder_(crew.size(), host::random_number(),
               {[this](const std::string& name) { return names_.addresses_of(name); },
                [this](const config::Tunnel& tunnel, const auto& rloc, const auto& local) {
                    return underlay_.reach(rloc, local, tunnel.underlay);
                }}),
      retired_(io, [this] { underlay_.prune(); }),
      network_changes_(io, network_.fd(), [this] { hear_network(); }),
      roaming_alarm_(io,
                     [this] {
                         if (bounds_.doubt_roaming_wrappers()) schedule_repair();
                     }),
      repair_alarm_(io, [this] { repair(); }),
      audit_alarm_(io, [this] { audit_soon(); }),
      absence_alarm_(io, [this] { look_for_absent_devices(); }),
      sweep_alarm_(io, [this] { sweep_stations(); }),
      ipv6_alarm_(io, [this] { look_at_ipv6_mtus(); }) {
    follow_surroundings(io);
}

void Steward::apply(const config::Shared& settings) {
    names_.follow(names_in(settings));
    try {
        attempts_.begin(Purpose::change);
        for (const auto& tunnel : settings.tunnels) doubtful_.insert(tunnel->name);
        hear_network();
        const bool has_moved = underlay_.refresh();
        // Policies for RLOCs that we did not have went unheeded.
        bounds_.doubt_ipsec();
        review_bounds();
        converge(settings, has_moved);
    } catch (const std::exception&) {
        staged_.clear();
        if (settings_) {
            names_.follow(names_in(*settings_));
            has_failed_ = true;
            repair();
        }
        throw;
    }
    if (settings_) retire(std::make_shared<config::Shared>(*settings_));
    settings_ = settings;
    names_.forget_others();

    sweep_stations();
    audit_alarm_.set(between_audits);
}

// What can be refused is acquired first, and what is no longer needed is let go last.
void Steward::converge(const config::Shared& settings, bool has_moved) {
    const auto names_vrf = [](const auto& tunnel) { return tunnel->underlay.vrf.has_value(); };
    const bool keeps_ports =
        attempts_.is_repair() && !fast_path_.is_loaded() && std::ranges::none_of(settings.tunnels, names_vrf);
    const Ports::Listeners listeners = keeps_ports ? ports_.current() : open_ports(settings);
    link_settings_->catch_up();
    Names touched = std::exchange(doubtful_, {});
    if (!touched.empty() || !attempts_.is_repair()) open_devices(settings, touched);
    // Only now, so that their source ports cannot be one that a tunnel listens on.
    crew_.start(fast_path_.is_loaded());

    hear_names();
    if (has_moved) find_own_peers();
    forward::Tables tables = builder_.build(settings, news_, *tables_, std::chrono::steady_clock::now());
    warden_.tighten(settings, tables, ports_.current(), listeners);
    touched.insert(news_.renamed.begin(), news_.renamed.end());
    // A peer that turns out to be this host loses its routes, though the settings are the same.
    for (const std::string& name : news_.renamed) records_[name].routed = {};
    const bool has_same_peers = std::ranges::equal(
        tables_->tunnels, tables.tunnels, {}, &forward::Tunnel::configured, &forward::Tunnel::configured);
    tables.nesting =
        has_same_peers ? tables_->nesting : std::make_shared<forward::Nesting>(plan::nesting_of(tables));
    underlay_.set_nesting(tables.nesting);
    if (!touched.empty()) interfaces_.presize(staged_, tables);
    // Our own routes may move the way to an RLOC, and our own addresses bring one of `local`.
    constexpr int most_passes = 3;
    bool ways_have_moved = has_moved || has_failed_;
    for (int pass = 1; pass <= most_passes; ++pass) {
        for (forward::Tunnel& tunnel : tables.tunnels) {
            if (has_moved) touched.insert(tunnel.name());
            if (touched.contains(tunnel.name())) configure_device(tunnel);
        }
        // What the kernel has said of those steps is heard now, or it would put the next ones in doubt.
        hear_network();
        configure_routes(tables, touched);
        has_moved = pass < most_passes && underlay_.refresh();
        if (!has_moved) break;
        ways_have_moved = true;
    }
    foreign_routes_.publish(tables, [this](const forward::Tunnel& tunnel) {
        const auto& device = records_.at(tunnel.name()).facts.device;
        return device ? device->index : 0;
    });
    report_hazards(tables, touched);
    ipv6_alarm_.set(between_looks_at_ipv6_mtus);

    hand_over(settings, std::move(tables), listeners);
    feed_fast_path(ways_have_moved);
    report_fast_path();
    news_.settle(*tables_);
    ports_.commit(listeners, attempts_);
    interfaces_.commit(staged_, routing_.own_table(), attempts_);
    for (const std::string& group : store_.unclaimed()) store_.forget(group);
}

void Steward::open_devices(const config::Shared& settings, const Names& doubtful) {
    staged_ = interfaces_.open(settings, doubtful, attempts_);
    own_links_.clear();
    wanted_links_.clear();
    std::set<unsigned> indexes;
    for (const auto& [name, interface] : staged_) {
        own_links_[interface->index] = name;
        indexes.insert(interface->index);
    }
    for (const auto& tunnel : settings.tunnels) {
        wanted_links_.emplace(tunnel->name, tunnel->name);
        if (tunnel->bridge) wanted_links_.emplace(*tunnel->bridge, tunnel->name);
    }
    routing_.claim_table(usual_table_, indexes);
}

void Steward::configure_device(forward::Tunnel& tunnel) {
    Record& record = records_[tunnel.name()];
    const config::Tunnel& settings = *tunnel.settings;
    plan::Facts& facts = record.facts = underlay_.facts_for(settings);
    facts.is_running = true;
    const bool has_same_settings = std::exchange(record.settings, tunnel.settings) == tunnel.settings;
    tunnel.fitting_mtu =
        plan::fitting_mtu(tunnel, has_same_settings ? std::optional(tunnel.fitting_mtu) : std::nullopt);
    tunnel.mtu = plan::device_mtu(settings, facts, tunnel.fitting_mtu);
    tunnel.locator_status = plan::locator_status(tunnel, facts);
    static const std::string machine = host::machine_identity();
    if (!has_same_settings || !tunnel.link_local)
        tunnel.link_local = plan::link_local_address(tunnel, machine);

    tunnel.domain = domain_of(settings);
    tunnel.has_pinned_way = false;
    plan::for_each_standing_locator(tunnel, [&](const auto*, const auto&, const forward::Locator& locator) {
        tunnel.has_pinned_way |= locator.path().way().domain.pinned_link != 0;
    });

    const auto staged = staged_.find(tunnel.name());
    if (staged == staged_.end()) return;
    Interface& interface = *staged->second;
    tunnel.mac = settings.mac.value_or(interface.own_mac);
    facts.device = interfaces_.look_at(interface);
    own_links_[interface.index] = tunnel.name();
    tunnel.filters_reverse_path =
        settings.mode == config::Mode::tun && host::filters_reverse_path(netlink_, interface.index);
    if (!facts.device) absence_alarm_.set(between_looks_for_absent_devices);
    attempts_.run(tunnel.name(), [&] {
        bridging_.look(interface.membership, settings, facts);
        tunnel.mtu = plan::device_mtu(settings, facts, tunnel.fitting_mtu);
        if (!place_in_vrf(netlink_, interface, facts)) return;
        tunnel.clamps_mss = plan::clamps_mss(settings, facts);
        bridging_.hold_mtu(tunnel, facts);
        interfaces_.configure(interface, tunnel, facts, attempts_.is_repair());
        bridging_.join(interface.membership, settings, facts);
    });

    tunnel.link = facts.device ? facts.device->index : 0;
    tunnel.vrf = facts.device ? facts.device->vrf : 0;
}

void Steward::configure_routes(const forward::Tables& tables, const Names& touched) {
    bounds_.refresh_wrappers(underlay_.links_in_use());
    if (bounds_.has_roaming_wrapper()) roaming_alarm_.set(between_looks_at_wrappers);
    const plan::Guarded changed = bounds_.guard(tables, !has_same_locators(*tables_, tables) || has_failed_);
    std::erase_if(records_, [&](const auto& entry) {
        const bool is_gone = tables.by_name(entry.first) == nullptr;
        if (is_gone) routing_.forget(entry.first);
        return is_gone;
    });
    for (const forward::Tunnel& tunnel : tables.tunnels) {
        if (changed.empty() && !touched.contains(tunnel.name())) continue;
        Record& record = records_.at(tunnel.name());
        const host::Link device = record.facts.device.value_or(host::Link{});
        const decltype(record.routed) basis{tunnel.settings, device.index, device.up, device.has_ipv6,
                                            device.vrf_table};
        if (std::exchange(record.routed, basis) == basis && !plan::may_cover(tunnel, changed)) continue;
        routing_.set(
            tunnel.name(), device.index,
            plan::plan_routes(tunnel, record.facts, bounds_.guarded(), bounds_.lans(), routing_.own_table()));
    }
    routing_.apply(attempts_, [this](const host::Change& change) { underlay_.hear(change); });
}

void Steward::report_hazards(const forward::Tables& tables, const Names& touched) {
    constexpr std::size_t most_lines = 50;
    std::size_t found = 0;
    for (const forward::Tunnel& tunnel : tables.tunnels) {
        if (!touched.contains(tunnel.name())) continue;
        Record& record = records_.at(tunnel.name());
        record.facts.taken = bounds_.taken(tunnel, record.facts);
        const plan::Hazards before = std::exchange(record.hazards, plan::hazards_of(tunnel, record.facts));
        for (const plan::Hazard& hazard : record.hazards) {
            if (std::ranges::count(before, hazard.problem, &plan::Hazard::problem) != 0 ||
                ++found > most_lines)
                continue;
            log::write(
                hazard.severity == plan::Severity::note ? config::LogLevel::info : config::LogLevel::warning,
                hazard.problem + "; fix: " + hazard.remedy);
        }
    }
    if (found > most_lines)
        log::warning("{} more problems: `lispgped doctor` lists them", found - most_lines);
}

void Steward::hand_over(const config::Shared& settings, forward::Tables tables,
                        const Ports::Listeners& listeners) {
    datapath::Wiring wiring{.tables = std::make_shared<const forward::Tables>(std::move(tables)),
                            .offload = settings.daemon.offload};
    std::map<std::string, const host::Device*> present;
    for (const forward::Tunnel& tunnel : wiring.tables->tunnels) {
        if (tunnel.domain.vrf != forward::Domain::missing_vrf) wiring.domains.insert(tunnel.domain);
        const auto staged = staged_.find(tunnel.name());
        wiring.devices.push_back(staged != staged_.end() ? staged->second->device : nullptr);
        if (const auto& link = records_.at(tunnel.name()).facts.device)
            present[link->name] = wiring.devices.back().get();
    }
    wiring.listeners = with_stand_ins(listeners);
    set_offloads(wiring, listeners != ports_.current());
    retire(std::exchange(tables_, wiring.tables));
    meter_.watch(wiring.listeners);
    meter_.watch(present);
    crew_.install(std::move(wiring));
}

void Steward::set_offloads(datapath::Wiring& wiring, bool has_new_listeners) {
    for (const auto& [name, interface] : staged_) {
        // We could not cut a super-packet that is wrapped in NSH.
        if (interface->mode == config::Mode::nsh ||
            std::exchange(interface->offload, wiring.offload) == wiring.offload)
            continue;
        device_offloads_ = interface->device->set_offloads(wiring.offload);
    }
    wiring.device_offloads = device_offloads_;
    if (attempts_.is_repair() && !has_new_listeners) return;

    bool gro = false;
    for (const auto& listener : wiring.listeners) gro |= listener->set_gro(wiring.offload);
    offloads_.clear();
    if (device_offloads_.tcp && wiring.offload) offloads_ = {"checksum", "tso"};
    if (device_offloads_.udp && wiring.offload) offloads_.emplace_back("uso");
    if (wiring.offload && host::can_segment_udp()) offloads_.emplace_back("udp-segment");
    if (gro) offloads_.emplace_back("udp-gro");
}

std::vector<plan::Condition> Steward::conditions() const {
    std::vector<plan::Condition> all;
    all.reserve(tables_->tunnels.size());
    for (const forward::Tunnel& tunnel : tables_->tunnels) {
        const Record& record = records_.at(tunnel.name());
        plan::Condition& condition = all.emplace_back(plan::condition_of(*tunnel.settings, record.facts));
        condition.is_on_fast_path = record.standing.is_fast;
        if (condition.why.empty()) condition.why = record.standing.why;
    }
    return all;
}

void Steward::shut_down() {
    // After a failed start, what the process before left stays for the next try.
    const bool hands_over = store_.is_available() && (settings_ ? host::is_being_restarted() : is_restart_);
    crew_.stop();
    fast_path_.stand_aside(false);
    if (hands_over) {
        VidNote note = settings_ ? VidNote{} : bridging_.inherited();
        for (const auto& [name, interface] : interfaces_.current()) note[name] = interface->membership.vids;
        leave_vid_note(store_, note);
        return log::info("leaving devices, routes and sockets for the next start");
    }

    attempts_.begin(Purpose::repair);
    attempts_.run("", [this] { fast_path_.stand_down(); });
    staged_.clear();
    meter_.watch(std::vector<std::shared_ptr<host::Listener>>{});
    ports_.commit({}, attempts_);
    warden_.remove();
    // A device takes its addresses and routes with it, but the kernel then walks all routes, once for each
    // device.
    if (records_.size() > host::few_links) {
        for (const auto& [name, record] : records_)
            routing_.set(name, record.facts.device ? record.facts.device->index : 0, {});
        attempts_.run("", [this] { routing_.apply(attempts_, [](const host::Change&) {}); });
    }
    interfaces_.commit({}, routing_.own_table(), attempts_);
    for (const auto& [name, record] : records_) routing_.forget(name);
    routing_.doubt_everything();
    attempts_.run("", [this] { routing_.apply(attempts_, [](const host::Change&) {}); });
}

}  // namespace lispgped::daemon
