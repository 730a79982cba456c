#pragma once

#include <list>

#include "lispgped/daemon/names/rloc_names.hpp"
#include "lispgped/daemon/steward/announcements.hpp"
#include "lispgped/daemon/steward/bounds.hpp"
#include "lispgped/daemon/steward/foreign_routes.hpp"
#include "lispgped/daemon/steward/interfaces.hpp"
#include "lispgped/daemon/steward/ports.hpp"
#include "lispgped/daemon/steward/retired.hpp"
#include "lispgped/daemon/steward/routing.hpp"
#include "lispgped/daemon/steward/warden.hpp"
#include "lispgped/datapath/crew.hpp"
#include "lispgped/datapath/drop_meter.hpp"
#include "lispgped/datapath/kernel/fast_path.hpp"
#include "lispgped/datapath/kernel/too_big_watch.hpp"
#include "lispgped/forward/tables/table_builder.hpp"
#include "lispgped/host/netlink/underlay.hpp"
#include "lispgped/plan/hazards.hpp"

namespace lispgped::daemon {

/// Keeps devices, sockets, routes and the workers' tables in line with the settings, whatever the host does.
/// It looks only at the tunnels that a change puts in doubt, and applies only the difference of their plans.
class Steward {
public:
    /// `usual_table` is the routing table to claim if it is free. `on_repair` follows each change that the
    /// settings did not bring about, and is told whether the underlay has moved.
    Steward(boost::asio::io_context& io, datapath::Crew& crew, datapath::DropMeter& meter,
            std::uint32_t usual_table, std::function<void(bool)> on_repair);

    /// All or nothing: if it throws, the settings before are in force.
    void apply(const config::Shared& settings);
    void learn(const forward::Tidings& tidings);
    /// The next apply() or repair compares everything with the kernel, in case a change went unheard.
    void doubt_everything();
    /// Plans these tunnels again, soon.
    void look_again_at(const std::set<std::string>& tunnels);
    void retire(std::shared_ptr<const void> thing) { retired_.add(std::move(thing)); }
    /// Stops forwarding, and removes all that we made, unless systemd holds it for the next process.
    void shut_down();

    const std::shared_ptr<const forward::Tables>& tables() const { return tables_; }
    /// By tunnel.
    std::vector<plan::Condition> conditions() const;
    const std::vector<std::string>& offloads() const { return offloads_; }
    forward::Domain domain_of(const config::Tunnel& tunnel) { return underlay_.domain_of(tunnel.underlay); }
    Warden& warden() { return warden_; }
    const host::Carriers& carriers() const { return underlay_.carriers(); }

    datapath::kernel::FastPath& fast_path() { return fast_path_; }
    const datapath::kernel::FastPath& fast_path() const { return fast_path_; }

private:
    /// What was last found of a tunnel, and planned for it.
    struct Record {
        std::shared_ptr<const config::Tunnel> settings;
        plan::Facts facts;
        plan::Hazards hazards;
        datapath::kernel::FastPath::Standing standing;

        /// What its routes were planned from: the settings, and the device's index, state, IPv6 and VRF.
        std::tuple<std::shared_ptr<const config::Tunnel>, unsigned, bool, bool, std::uint32_t> routed;
    };
    using Names = std::set<std::string>;

    static constexpr std::chrono::minutes between_audits{10};
    static constexpr std::chrono::seconds between_looks_at_wrappers{2};
    static constexpr std::chrono::milliseconds between_looks_for_absent_devices{250};
    static constexpr std::chrono::seconds between_looks_at_ipv6_mtus{2};

    // steward.cpp
    void converge(const config::Shared& settings, bool has_moved);
    void open_devices(const config::Shared& settings, const Names& doubtful);
    void configure_device(forward::Tunnel& tunnel);
    void configure_routes(const forward::Tables& tables, const Names& touched);
    void report_hazards(const forward::Tables& tables, const Names& touched);
    void hand_over(const config::Shared& settings, forward::Tables tables, const Ports::Listeners& listeners);
    void set_offloads(datapath::Wiring& wiring, bool has_new_listeners);

    // repair.cpp
    void hear_network();
    bool hear_of_own_links(const host::Change& change);
    void hear_names();
    void find_own_peers();
    /// Returns whether routes need more than the tunnels that it puts in doubt.
    bool review_bounds();
    void audit_soon();
    void schedule_repair();
    void repair();
    void look_for_absent_devices();
    void sweep_stations();

    // fast_path.cpp
    Ports::Listeners open_ports(const config::Shared& settings);
    std::vector<std::shared_ptr<host::Listener>> with_stand_ins(const Ports::Listeners& listeners) const;
    void feed_fast_path(bool ways_have_moved);
    void watch_for_too_big(wire::Family family);
    void report_fast_path();
    void look_after_fast_path();
    bool hear_of_fast_path(const host::Change& change);

    // surroundings.cpp
    void follow_surroundings(boost::asio::io_context& io);
    void hear_link_settings(const host::Reply& reply);
    void doubt_firewall();
    void look_at_ipv6_mtus();

    boost::asio::io_context& io_;
    std::function<void(bool)> on_repair_;
    datapath::Crew& crew_;
    datapath::DropMeter& meter_;
    const std::uint32_t usual_table_;
    host::DescriptorStore store_;
    const bool is_restart_;
    host::Netlink netlink_;
    host::NetworkWatch network_;
    Attempts attempts_;
    Warden warden_;
    Ports ports_;
    Interfaces interfaces_;
    Bridging bridging_{netlink_, store_};
    Routing routing_;
    ForeignRoutes foreign_routes_;
    host::Underlay underlay_;
    Bounds bounds_;
    RlocNames names_;
    forward::TableBuilder builder_;
    datapath::kernel::FastPath fast_path_{netlink_, crew_.size(), usual_table_, is_restart_};
    std::string fast_path_failure_;
    std::list<datapath::kernel::TooBigWatch> too_big_watches_;
    std::list<ReadWatch> too_big_arrivals_;
    Alarm fast_path_alarm_{io_, [this] { look_after_fast_path(); }};

    /// None until the first apply() succeeds.
    std::optional<config::Shared> settings_;
    std::shared_ptr<const forward::Tables> tables_ = std::make_shared<forward::Tables>();
    forward::TableBuilder::News news_;
    std::map<std::string, Record> records_;
    /// Those of the settings being taken up; between changes, the current ones.
    Interfaces::Set staged_;
    /// The tunnels that each link is the device of, and that each name of a link is wanted by.
    std::map<unsigned, std::string> own_links_;
    std::multimap<std::string, std::string> wanted_links_;

    std::vector<std::string> offloads_;
    host::Device::Offloads device_offloads_;

    /// Tunnels whose device or bridge is to be looked at.
    Names doubtful_;
    bool has_failed_ = false;

    forward::Time rests_until_;
    Retired retired_;
    ReadWatch network_changes_;
    std::optional<Announcements> link_settings_, ipsec_changes_, firewall_changes_;
    Alarm roaming_alarm_, repair_alarm_, audit_alarm_, absence_alarm_, sweep_alarm_, ipv6_alarm_;
};

}  // namespace lispgped::daemon
