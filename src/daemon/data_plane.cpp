#include "lispgped/daemon/data_plane.hpp"

#include <algorithm>

#include "lispgped/daemon/log.hpp"
#include "lispgped/host/machine.hpp"

namespace lispgped::daemon {
namespace {

using Purpose = Attempts::Purpose;

// Changes come in bursts, and one repair serves a burst.
constexpr std::chrono::milliseconds repair_delay{50};
constexpr std::chrono::seconds repair_retry{2};

std::vector<wire::IpAddress> underlay_addresses(const forward::Tables& tables) {
    std::set<wire::IpAddress> addresses;
    for (const forward::Tunnel& tunnel : tables.tunnels) {
        for (const auto& directory : {tunnel.configured, tunnel.learned}) {
            for (const auto& [rloc, peer] : directory->rlocs) {
                if (rloc.address.is_unicast()) addresses.insert(rloc.address);
            }
        }
        for (const wire::IpAddress& address : forward::mapping_system_of(*tunnel.settings))
            addresses.insert(address);
    }
    return {addresses.begin(), addresses.end()};
}

std::set<std::string> names_in(const config::Settings& settings) {
    std::set<std::string> names;
    for (const config::Tunnel& tunnel : settings.tunnels) {
        for (const config::Peer& peer : tunnel.peers) {
            for (const config::Rloc& rloc : peer.rlocs) {
                if (const auto* name = std::get_if<std::string>(&rloc.host)) names.insert(*name);
            }
        }
    }
    return names;
}

forward::PrefixTable prefixes_routed_by(const plan::RoutePlan& plan) {
    std::vector<forward::PrefixTable::Entry> entries;
    entries.reserve(plan.addresses.size() + plan.routes.size());
    for (const plan::Address& address : plan.addresses) entries.push_back({address.prefix.network()});
    for (const plan::KernelRoute& route : plan.routes) {
        if (route.link != 0) entries.push_back({route.prefix});
    }
    return forward::PrefixTable(std::move(entries));
}

}  // namespace

DataPlane::DataPlane(boost::asio::io_context& io, unsigned workers, std::uint32_t own_table,
                     datapath::Summons& summons, std::function<void()> on_repair)
    : on_repair_(std::move(on_repair)),
      is_restart_(!store_.unclaimed().empty()),
      network_(netlink_),
      ports_(workers, store_),
      interfaces_(workers, netlink_, store_),
      routing_(netlink_, own_table),
      underlay_(netlink_),
      names_(io, [this] { schedule_repair(); }),
      builder_(workers, host::random_number(), surroundings()),
      summons_(summons),
      worker_count_(workers),
      network_changes_(io, network_.fd(),
                       [this] {
                           if (network_.read_changes(
                                   [this](const wire::Prefix& prefix) { return underlay_.concerns(prefix); }))
                               schedule_repair();
                       }),
      repair_alarm_(io,
                    [this] {
                        repair();
                        on_repair_();
                    }),
      sweep_alarm_(io, [this] { sweep_stations(); }) {}

forward::Surroundings DataPlane::surroundings() {
    return {.addresses_of = [this](const std::string& name) { return names_.addresses_of(name); },
            .reach = [this](const config::Tunnel& tunnel,
                            const wire::IpAddress& rloc) { return underlay_.reach(tunnel, rloc); },
            .is_up = [this](const wire::IpAddress& local) { return underlay_.is_up(local); },
            .device_mac =
                [this](const config::Tunnel& tunnel) {
                    const auto interface = staged_.find(tunnel.name);
                    return tunnel.mac.value_or(interface != staged_.end() ? interface->second->own_mac
                                                                          : wire::MacAddress{});
                }};
}

void DataPlane::apply(const std::shared_ptr<const config::Settings>& settings) {
    names_.follow(names_in(*settings));
    try {
        attempts_.begin(Purpose::change);
        converge(settings);
    } catch (const std::exception&) {
        staged_.clear();
        if (settings_) {
            names_.follow(names_in(*settings_));
            repair();
        }
        throw;
    }
    settings_ = settings;
    names_.forget_others();
    std::erase_if(mappings_, [this](const auto& entry) {
        const forward::Tunnel* tunnel = tables()->by_name(entry.first);
        return tunnel == nullptr || !tunnel->mapping;
    });
    sweep_stations();
}

// What can be refused is acquired first, and what is no longer needed is let go last.
void DataPlane::converge(const std::shared_ptr<const config::Settings>& settings) {
    datapath::Wiring wiring{.listeners = ports_.open(*settings, attempts_),
                            .offload = settings->daemon.offload,
                            .observers = wiring_->observers};
    staged_ = interfaces_.open(*settings, attempts_);
    // Only now, so that their source ports cannot be one that a tunnel listens on.
    while (workers_.size() < worker_count_) {
        workers_.push_back(std::make_unique<datapath::Worker>(static_cast<unsigned>(workers_.size()),
                                                              worker_count_, summons_));
    }

    std::set<unsigned> own_links;
    for (const auto& [name, interface] : staged_) own_links.insert(interface->index);
    underlay_.set_own_links(std::move(own_links));
    underlay_.forget();
    const auto now = std::chrono::steady_clock::now();
    wiring.tables = builder_.build(settings, mappings_, *tables(), now);
    configure_host(*wiring.tables);
    // Our own routes may have moved the way to an RLOC, or our own addresses brought one of `local`.
    if (underlay_.refresh()) {
        wiring.tables = builder_.build(settings, mappings_, *wiring.tables, now);
        configure_host(*wiring.tables);
    }

    for (const config::Tunnel& tunnel : settings->tunnels) {
        const auto interface = staged_.find(tunnel.name);
        wiring.devices.push_back(interface != staged_.end() ? interface->second->device : nullptr);
        for (const wire::IpAddress& local : tunnel.local) {
            if (underlay_.is_up(local)) continue;
            attempts_.warn(fmt::format(
                "tunnel {}: local address {} is missing or its link is down; it will be used when it comes",
                tunnel.name, local.to_string()));
        }
    }
    set_offloads(wiring);
    install(wiring);
    ports_.commit(wiring.listeners);
    interfaces_.commit(staged_);
    for (const std::string& group : store_.unclaimed()) store_.forget(group);
}

void DataPlane::configure_host(const forward::Tables& tables) {
    std::vector<plan::RoutedTunnel> routed;
    std::map<unsigned, std::string> links;
    bool learns = false;
    // A device that is about to go counts too, so that its routes do not linger beside their successors.
    for (const auto& [name, interface] : interfaces_.current()) links[interface->index] = name;
    for (const forward::Tunnel& tunnel : tables.tunnels) {
        learns |= tunnel.mapping != nullptr;
        const auto found = staged_.find(tunnel.name());
        if (found == staged_.end()) continue;
        Interface& interface = *found->second;
        attempts_.run(tunnel.name(), [&] { interfaces_.configure(interface, tunnel, attempts_); });
        links[interface.index] = tunnel.name();
        if (interface.is_up) routed.push_back({tunnel.settings.get(), interface.index, interface.has_ipv6});
    }
    guarded_ = underlay_addresses(tables);
    const plan::RoutePlan plan = plan::plan_routes(routed, guarded_, routing_.own_table());
    for (const std::string& name : plan.lacking_ipv6) {
        attempts_.warn(fmt::format(
            "tunnel {}: IPv6 is disabled on its device, so its IPv6 addresses and routes are left out",
            name));
    }
    routed_ = learns ? prefixes_routed_by(plan) : forward::PrefixTable{};
    routing_.apply(plan, links, attempts_);
}

void DataPlane::set_offloads(datapath::Wiring& wiring) {
    for (const forward::Tunnel& tunnel : wiring.tables->tunnels) {
        const auto& device = wiring.devices[tunnel.index];
        // We could not cut a super-packet that is wrapped in NSH.
        if (!device || tunnel.settings->mode == config::Mode::nsh) continue;
        wiring.device_offloads = device->set_offloads(wiring.offload);
    }
    bool gro = false;
    for (const auto& listener : wiring.listeners) gro |= listener->set_gro(wiring.offload);
    offloads_.clear();
    if (wiring.device_offloads.tcp) offloads_ = {"checksum", "tso"};
    if (wiring.device_offloads.udp) offloads_.emplace_back("uso");
    if (wiring.offload && host::can_segment_udp()) offloads_.emplace_back("udp-segment");
    if (gro) offloads_.emplace_back("udp-gro");
}

// The old wiring is held until all workers have let go, so that freeing it is not their work.
void DataPlane::install(datapath::Wiring wiring) {
    const auto next = std::make_shared<const datapath::Wiring>(std::move(wiring));
    std::vector<std::future<void>> installed;
    installed.reserve(workers_.size());
    for (const auto& worker : workers_) installed.push_back(worker->install(next));
    for (auto& each : installed) each.get();
    wiring_ = next;
}

// On a host whose routes never rest, repairs take at most a tenth of a processor.
void DataPlane::schedule_repair() {
    repair_alarm_.set(repair_delay + 10 * last_repair_took_);
}

void DataPlane::repair() {
    const auto started = host::processor_time();
    attempts_.begin(Purpose::repair);
    attempts_.run("", [this] { converge(settings_); });
    last_repair_took_ = host::processor_time() - started;
    if (attempts_.had_failure()) repair_alarm_.set(repair_retry + 10 * last_repair_took_);
}

bool DataPlane::needs_guarding(const std::vector<forward::Mapping>& mappings) const {
    const auto is_exposed = [this](const forward::MappedLocator& locator) {
        return locator.address.is_unicast() && routed_.find(locator.address) &&
               !std::ranges::binary_search(guarded_, locator.address);
    };
    return std::ranges::any_of(
        mappings, [&](const auto& mapping) { return std::ranges::any_of(mapping.locators, is_exposed); });
}

void DataPlane::set_mappings(const std::string& name, std::vector<forward::Mapping> mappings) {
    const forward::Tunnel* tunnel = tables()->by_name(name);
    if (tunnel == nullptr || !tunnel->mapping) return;
    const auto& learned = mappings_[name] = std::move(mappings);
    // A repair also forgets the ways to locators that have left the cache.
    const bool has_many_stale_ways = underlay_.size() > 4 * (guarded_.size() + learned.size()) + 1024;
    if (has_many_stale_ways || needs_guarding(learned)) return repair();
    datapath::Wiring wiring = *wiring_;
    wiring.tables = builder_.relearn(*tables(), *tunnel, learned);
    install(std::move(wiring));
}

void DataPlane::set_observers(const std::vector<std::shared_ptr<forward::Observer>>& observers) {
    datapath::Wiring wiring = *wiring_;
    wiring.observers = observers;
    install(std::move(wiring));
}

// A lookup checks a station's age itself; sweeping only makes room for new ones.
void DataPlane::sweep_stations() {
    using std::chrono::milliseconds;
    for (const forward::Tunnel& tunnel : tables()->tunnels) {
        if (!tunnel.stations) continue;
        forward::sweep_stations(tunnel, std::chrono::steady_clock::now());
        sweep_alarm_.set(std::min(milliseconds(tunnel.settings->learning.ageing) / 4, milliseconds(10'000)));
    }
}

forward::Totals DataPlane::totals() {
    forward::Totals totals;
    for (const auto& worker : workers_) worker->counters().add_to(totals);
    totals[forward::Drop::socket_drop] = ports_.kernel_drops();
    totals[forward::Drop::device_overflow] = interfaces_.kernel_drops();
    return totals;
}

void DataPlane::shut_down() {
    // After a failed start, what the process before left stays for the next try.
    const bool hands_over = store_.is_available() && (settings_ ? host::is_being_restarted() : is_restart_);
    workers_.clear();
    if (hands_over) return log::info("leaving devices, routes and sockets for the next start");
    wiring_ = std::make_shared<datapath::Wiring>();
    staged_.clear();
    ports_.commit({});
    // The devices take their addresses and routes with them.
    interfaces_.commit({});
    attempts_.begin(Purpose::repair);
    attempts_.run("", [this] { routing_.apply({}, {}, attempts_); });
}

}  // namespace lispgped::daemon
