#include <fcntl.h>
#include <fmt/core.h>
#include <linux/capability.h>
#include <net/if.h>
#include <netinet/in.h>
#include <nlohmann/json.hpp>
#include <sys/prctl.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <algorithm>
#include <cstring>

#include "lispgped/cli/doctor/doctor.hpp"
#include "lispgped/cli/doctor/sysctl.hpp"
#include "lispgped/cli/views/units.hpp"
#include "lispgped/host/udp/socket.hpp"
#include "lispgped/plan/routes.hpp"

// Privileges, ports and the kernel's settings.
namespace lispgped::cli {
namespace {

/// What the daemon asks for.
constexpr int wanted_socket_buffer = 4 << 20;

bool has_net_admin() {
    __user_cap_header_struct header{.version = _LINUX_CAPABILITY_VERSION_3};
    std::array<__user_cap_data_struct, _LINUX_CAPABILITY_U32S_3> sets{};
    return syscall(SYS_capget, &header, sets.data()) == 0 && (sets[0].effective >> CAP_NET_ADMIN & 1) != 0;
}

/// Other failures, such as a missing address, have findings of their own.
bool is_taken(const wire::Endpoint& endpoint, int type) {
    const int family = host::address_family(endpoint.address.family());
    const host::Descriptor trial(socket(family, type | SOCK_CLOEXEC, 0));
    if (family == AF_INET6) host::set_option(trial.get(), IPPROTO_IPV6, IPV6_V6ONLY, 1);
    if (type == SOCK_STREAM) host::set_option(trial.get(), SOL_SOCKET, SO_REUSEADDR, 1);
    return !host::bind_to(trial.get(), endpoint) && errno == EADDRINUSE;
}

void examine_port(const std::string& user, std::vector<wire::IpAddress> addresses, std::uint16_t port,
                  int type, Findings& findings) {
    if (addresses.empty())
        addresses = {wire::IpAddress::any(wire::Family::ipv4), wire::IpAddress::any(wire::Family::ipv6)};
    const auto taken = std::ranges::find_if(addresses, [&](auto& address) {
        return is_taken({address, port}, type);
    });
    if (taken == addresses.end()) return;
    const bool udp = type == SOCK_DGRAM;
    findings.push_back(
        {Severity::error, "port",
         fmt::format("{}: {} {} is taken", user, udp ? "UDP" : "TCP",
                     wire::Endpoint{*taken, port}.to_string()),
         fmt::format("\"ss -{}lpn sport = {}\" names the holder: stop it, or choose another port or address; "
                     "if it is lispgped, give doctor its --socket",
                     udp ? 'u' : 't', port)});
}

bool uses_control_port(const config::Tunnel& tunnel) {
    const auto probes = [](const config::Peer& peer) { return peer.policy.probe.has_value(); };
    return tunnel.mapping || std::ranges::any_of(tunnel.peers, probes);
}

using plan::routes_family;

void examine_forwarding(const Patient& patient, wire::Family family, Findings& findings) {
    const bool ipv4 = family == wire::Family::ipv4;
    const std::uint64_t lost = patient.daemon.is_null()
                                   ? 0
                                   : patient.daemon.at("daemon").value(
                                         ipv4 ? "unforwarded-ipv4" : "unforwarded-ipv6", std::uint64_t{0});
    const std::string loss = lost == 0 ? ""
                                       : "; since the daemon started, the kernel has discarded " +
                                             counted(lost, "packet") + " for other hosts";
    for (const config::Tunnel& tunnel : patient.settings.tunnels) {
        if (tunnel.mode != config::Mode::tun || !routes_family(tunnel, family)) continue;
        if (forwards(family, tunnel.name).value_or(true)) continue;
        // A tunnel without an address of its own is most likely there to carry other hosts' packets.
        findings.push_back({tunnel.addresses.empty() || lost != 0 ? Severity::warning : Severity::note,
                            "forwarding",
                            fmt::format("{} forwarding is off, so only this host can use tunnel {}{}",
                                        ipv4 ? "IPv4" : "IPv6", tunnel.name, loss),
                            "to route for other hosts, sysctl -w " + forwarding_assignments(family)});
        return;
    }
}

void examine_reverse_path(const std::set<std::string>& devices, Findings& findings) {
    constexpr int strict = 1;
    const int for_all = read_sysctl("ipv4/conf/all/rp_filter").value_or(0);
    std::string names;
    for (const std::string& device : devices) {
        // The kernel takes the larger of the two.
        if (std::max(for_all, device_sysctl("ipv4", device, "rp_filter").value_or(0)) != strict) continue;
        names += (names.empty() ? "" : ", ") + device;
    }
    if (names.empty()) return;
    findings.push_back(
        {Severity::warning, "rp-filter",
         fmt::format("reverse-path filtering is strict on {}: the kernel drops, unseen by the daemon, "
                     "IPv4 packets whose answer would leave by another device",
                     names),
         "unless routing is symmetric, sysctl -w net.ipv4.conf.all.rp_filter=2"});
}

}  // namespace

void examine_privileges(const Patient& patient, Findings& findings) {
    if (patient.settings.tunnels.empty() || !patient.daemon.is_null() || patient.daemon_hidden) return;
    const bool is_root = geteuid() == 0;
    const host::Descriptor tun(open("/dev/net/tun", O_RDWR | O_CLOEXEC));
    if (const int error = errno; !tun) {
        const bool for_this_user = error == EACCES && !is_root;
        findings.push_back(
            {for_this_user ? Severity::warning : Severity::error, "tun-device",
             fmt::format("/dev/net/tun cannot be opened: {}", std::strerror(error)),
             for_this_user ? "run the daemon as root, or chmod 666 /dev/net/tun, as most distributions do"
                           : "modprobe tun; for a container, add --device /dev/net/tun"});
    }
    if (has_net_admin()) return;
    if (is_root || prctl(PR_CAPBSET_READ, CAP_NET_ADMIN) == 0) {
        findings.push_back({Severity::error, "capability", "CAP_NET_ADMIN is withheld here, even from root",
                            "for a container, add --cap-add NET_ADMIN"});
    } else {
        findings.push_back({Severity::note, "capability",
                            "this user lacks CAP_NET_ADMIN, which the daemon needs",
                            "start it with \"systemctl start lispgped\", or as root"});
    }
}

void examine_ports(const Patient& patient, Findings& findings) {
    if (patient.daemon_hidden) return;
    const Json& daemon = patient.daemon;
    std::set<std::uint16_t> ours;
    if (!daemon.is_null()) {
        for (const Json& tunnel : daemon.at("tunnels")) ours.insert(tunnel.at("port").get<std::uint16_t>());
        if (!daemon.at("daemon").value("relay", Json()).is_null()) ours.insert(wire::data_port);
        if (!daemon.at("control").is_null()) ours.insert(wire::control_port);
    }
    const auto examine_udp = [&](const std::string& user, const auto& addresses, std::uint16_t port) {
        const std::size_t before = findings.size();
        if (!ours.contains(port)) examine_port(user, addresses, port, SOCK_DGRAM, findings);
        if (findings.size() != before) ours.insert(port);  // once is enough
    };
    for (const config::Tunnel& tunnel : patient.settings.tunnels) {
        examine_udp("tunnel " + tunnel.name, tunnel.local, tunnel.port);
        if (uses_control_port(tunnel)) examine_udp("tunnel " + tunnel.name, tunnel.local, wire::control_port);
    }
    if (const auto& server = patient.settings.map_server) {
        examine_udp("map-server", server->listen, wire::control_port);
        if (server->relay)
            examine_udp("map-server.relay", std::vector{server->relay->address}, wire::data_port);
    }

    const auto& metrics = patient.settings.daemon.metrics;
    const std::string serving = daemon.is_null() ? "" : text_of(daemon.at("daemon").at("metrics"));
    if (metrics && !serving.ends_with(fmt::format(":{}", metrics->port))) {
        examine_port("metrics", {metrics->address}, metrics->port, SOCK_STREAM, findings);
    }
}

int granted_socket_buffer() {
    const host::Descriptor trial = host::open_udp(wire::Family::ipv4);
    host::enlarge_buffers(trial.get(), wanted_socket_buffer);
    int doubled = 0;  // the kernel adds as much again for its own records
    socklen_t size = sizeof doubled;
    if (getsockopt(trial.get(), SOL_SOCKET, SO_RCVBUF, &doubled, &size) != 0) host::fail("try a UDP socket");
    return doubled / 2;
}

void examine_socket_buffers(int granted, bool is_root, Findings& findings) {
    if (granted >= wanted_socket_buffer) return;
    findings.push_back(
        {is_root ? Severity::warning : Severity::note, "socket-buffers",
         fmt::format("net.core.rmem_max holds socket buffers to {} KiB, which bursts overflow{}",
                     granted / 1024,
                     is_root ? "" : "; CAP_NET_ADMIN lifts that limit, except in a user namespace"),
         fmt::format("on the host, sysctl -w net.core.rmem_max={0} net.core.wmem_max={0}",
                     wanted_socket_buffer)});
}

void examine_sysctls(const Patient& patient, const std::set<std::string>& underlay, Findings& findings) {
    std::set<std::string> filtered = underlay;
    for (const config::Tunnel& tunnel : patient.settings.tunnels) {
        if (routes_family(tunnel, wire::Family::ipv4)) filtered.insert(tunnel.name);
        // The plan speaks for a device that exists.
        if (routes_family(tunnel, wire::Family::ipv6) && if_nametoindex(tunnel.name.c_str()) == 0 &&
            read_sysctl("ipv6/conf/default/disable_ipv6") != 0) {
            findings.push_back(
                {Severity::warning, "ipv6",
                 fmt::format("tunnel {}: IPv6 is disabled, so its IPv6 addresses and routes are left out",
                             tunnel.name),
                 "sysctl -w net.ipv6.conf.all.disable_ipv6=0, and boot without ipv6.disable=1"});
        }
    }
    examine_reverse_path(filtered, findings);
    examine_forwarding(patient, wire::Family::ipv4, findings);
    examine_forwarding(patient, wire::Family::ipv6, findings);
}

}  // namespace lispgped::cli
