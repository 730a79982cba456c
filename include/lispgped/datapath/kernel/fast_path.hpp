#pragma once

#include <functional>
#include <set>

#include "lispgped/datapath/kernel/devices.hpp"
#include "lispgped/datapath/kernel/eligibility.hpp"
#include "lispgped/datapath/kernel/tunnel_copy.hpp"
#include "lispgped/host/netlink/network_watch.hpp"
#include "lispgped/host/udp/listener.hpp"

namespace lispgped::datapath::kernel {

/// Keeps plain traffic in the kernel, where `fast-path: auto` asks for that. Whatever fails here leaves the
/// traffic to the daemon. It is the steward's, but for the calls that say otherwise.
class FastPath {
public:
    struct Standing {
        bool is_fast = false;
        /// What the daemon still has of the tunnel, and why. Empty if nothing, or if the fast path is off.
        std::string why;
        bool operator==(const Standing&) const = default;
    };

    /// `owner` is the same for each run of one daemon.
    FastPath(host::Netlink& netlink, unsigned workers, std::uint32_t owner, bool is_restart)
        : netlink_(netlink), workers_(workers), owner_(owner), is_restart_(is_restart) {}

    /// The port that the kernel is to have, if any. It lets go of any other, as of what a crash has left.
    std::optional<std::uint16_t> choose_port(const config::Shared& settings, bool is_repair);
    bool has_port() const { return has_port_; }
    /// Once the daemon has closed its own sockets on that port.
    bool take_port();
    /// These get what comes to the port and is not plain.
    const std::vector<std::shared_ptr<host::Listener>>& listeners() const { return listeners_; }

    /// By family and lane: those that the workers send from.
    void set_source_ports(wire::Family family, std::span<const std::uint16_t> ports);
    void follow(const forward::Tables& tables, const std::function<bool(const forward::Tunnel&)>& is_up);
    /// After follow(), or when only the ways have changed.
    void follow_ways();
    /// Returns whether the next choose_port() has something to mend.
    bool hear(const host::Change& change);
    void doubt_everything() { is_doubted_ = true; }
    void ask_mtu(const wire::IpAddress& rloc) { commons_->paths.ask_mtu(rloc); }
    void look_after(forward::SilentHosts& silent_hosts);
    /// Without this, plain traffic flows on after the process has ended.
    void stand_down();

    bool is_loaded() const { return commons_ != nullptr; }
    /// Why no tunnel is on the fast path, if that is not for their settings.
    const std::string& failure() const { return failure_; }
    Standing standing_of(const forward::Tunnel& tunnel) const;

    // For any thread, after the first choose_port().
    /// While it does, the daemon sees every packet.
    void stand_aside(bool wanted);
    /// Brings the counters of peers and tunnels up to date.
    void collect() const;
    void add_to(forward::Totals& totals);

private:
    void start(const config::Shared& settings);
    void remove_leftovers(const config::Shared& settings, std::optional<std::uint16_t> kept);
    /// False, with the reason in `failure_`, if the step throws.
    bool attempt(const std::function<void()>& step);
    void arm();
    void list_vrfs();
    std::string obstacle_to(const forward::Tunnel& tunnel, bool is_up) const;
    void follow_tunnel(const forward::Tunnel& tunnel);

    host::Netlink& netlink_;
    const unsigned workers_;
    const std::uint32_t owner_;
    const bool is_restart_;
    bool has_started_ = false, is_wanted_ = false, is_doubted_ = false;
    std::string failure_;
    std::set<std::uint16_t> cleared_ports_;
    Eligibility eligibility_;
    std::unique_ptr<Commons> commons_;

    std::optional<HiddenDevice> hidden_;
    host::Link hidden_link_;
    bool has_port_ = false, is_armed_ = false;
    std::vector<std::shared_ptr<host::Listener>> listeners_;
    std::vector<host::Descriptor> diversion_;

    std::map<forward::TunnelId, TunnelCopy> copies_;
    std::map<forward::TunnelId, std::string> obstacles_;
    /// Of each tunnel's link that we have seen, whether it has our program.
    std::map<unsigned, bool> links_;
    std::bitset<65536> rloc_ports_;
};

}  // namespace lispgped::datapath::kernel
