#pragma once

#include <optional>
#include <string_view>
#include <vector>

#include "lispgped/config/settings.hpp"
#include "lispgped/config/text/section.hpp"

// One reader for each part of the file. Each reports what is wrong and goes on, so its result has a meaning
// only if no error was reported.
namespace lispgped::config {

/// A tunnel while it is read. What is not known, because it was refused, is left out of later checks.
struct TunnelDraft {
    Section section;
    Tunnel tunnel;
    bool mode_known = false;
    bool local_known = false;
    bool port_known = false;
    bool iid_known = false;

    struct Route {
        wire::Prefix prefix;
        Field field;
    };
    /// The prefixes that are routed to the device.
    std::vector<Route> routes;
    struct Vlan {
        wire::Iid iid;
        Field field;
    };
    std::vector<Vlan> vlans;

    /// Reads a prefix that is routed to the device.
    std::optional<wire::Prefix> to_route(const Field& field);
    /// Refuses an IPv6 address or prefix if the MTU is too small for it.
    void check_fits_mtu(const wire::Prefix& prefix) const;
    /// Whether `local` leaves us an address of this family to send from.
    bool reaches(const wire::IpAddress& address) const;
};

Daemon read_daemon(const Field& field);
TunnelDraft read_tunnel(const Field& field);
void read_peers(const Field& field, TunnelDraft& draft);
std::vector<Group> read_groups(const Field& field);
/// Warns of a tunnel with `accept` whose learned sites would send it no groups.
void check_learned_sites_send_shims(const TunnelDraft& draft);
std::optional<Mapping> read_mapping(const Field& field, TunnelDraft& draft);
std::optional<MapServer> read_map_server(const Field& field);
/// From `key` or `key-file`.
Secret read_secret(const Section& section);

/// `inherited`, with each policy key of the section in place of its own.
Policy read_policy(const Section& section, Policy inherited, const TunnelDraft& draft);
/// Refuses what the dialect, the mode, the MTU or `local` rule out.
void check_tunnel_policy(const TunnelDraft& draft);
void check_peer_policy(const Section& section, const Peer& peer, const TunnelDraft& draft);

/// Refuses tunnels that would receive each other's packets, or the control plane's.
void check_clashes(const std::vector<TunnelDraft>& drafts, bool has_map_server);

}  // namespace lispgped::config
