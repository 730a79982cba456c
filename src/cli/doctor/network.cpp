#include <fmt/core.h>

#include <algorithm>

#include "lispgped/cli/doctor/doctor.hpp"
#include "lispgped/forward/tables/table_builder.hpp"
#include "lispgped/host/netlink/links.hpp"
#include "lispgped/host/netlink/routes.hpp"
#include "lispgped/host/udp/socket.hpp"

namespace lispgped::cli {
namespace {

class NetworkExaminer {
public:
    NetworkExaminer(const Patient& patient, Findings& findings)
        : patient_(patient), findings_(findings), addresses_(host::list_addresses(netlink_)) {}

    std::set<std::string> examine() {
        for (const config::Tunnel& tunnel : patient_.settings.tunnels) {
            subject_ = "tunnel " + tunnel.name;
            narrowest_.reset();
            examine_devices(tunnel);
            examine_local(tunnel.local);
            for (const config::Peer& peer : tunnel.peers) examine_peer(tunnel, peer);
            for (const wire::IpAddress& address : forward::mapping_system_of(tunnel)) {
                examine_route(tunnel, tunnel.policy, address, address.to_string() + " of the mapping system");
            }
            examine_mtu(tunnel);
        }
        subject_ = "map-server";
        if (patient_.settings.map_server) examine_local(patient_.settings.map_server->listen);
        return underlay_;
    }

private:
    struct Bottleneck {
        std::string towards;
        int path_mtu = 0;
        /// The largest inner packet.
        int fits = 0;
    };

    void add(Severity severity, std::string_view check, const std::string& problem,
             const std::string& remedy) {
        findings_.push_back({severity, check, subject_ + ": " + problem, remedy});
    }

    void examine_devices(const config::Tunnel& tunnel) {
        const auto device = host::find_link(netlink_, tunnel.name);
        if (device && device->alias != host::link_alias) {
            add(Severity::error, "device", "another device has this name",
                "rename the tunnel, or remove that device");
        }
        if (!tunnel.bridge) return;
        const std::string& name = *tunnel.bridge;
        const auto bridge = host::find_link(netlink_, name);
        if (!bridge) {
            add(Severity::error, "bridge", fmt::format("bridge {} does not exist", name),
                fmt::format("ip link add name {} up type bridge", name));
        } else if (bridge->kind != "bridge") {
            add(Severity::error, "bridge", fmt::format("{} is not a bridge", name),
                "name a Linux bridge in \"bridge\"");
        } else if (!bridge->up) {
            add(Severity::error, "bridge", fmt::format("bridge {} is down", name),
                fmt::format("ip link set dev {} up", name));
        }
    }

    const host::FoundAddress* find_address(const wire::IpAddress& wanted) const {
        const auto found =
            std::ranges::find(addresses_, wanted, [](auto& each) { return each.address.prefix.address; });
        return found != addresses_.end() ? &*found : nullptr;
    }

    void examine_local(const std::vector<wire::IpAddress>& local) {
        for (const wire::IpAddress& address : local) {
            const host::FoundAddress* found = find_address(address);
            // All of 127.0.0.0/8 is local, though lo lists one address.
            if (found == nullptr && !address.is_loopback()) {
                add(Severity::error, "local-address",
                    fmt::format("{} is not an address of this host", address.to_string()),
                    fmt::format("correct the file, or ip address add {} dev DEVICE", address.to_string()));
            } else if (found != nullptr && found->tentative) {
                add(Severity::error, "local-address",
                    fmt::format("{} has not passed duplicate address detection", address.to_string()),
                    "check that its link is up, and that no other host has the address");
            }
        }
    }

    /// What keeps one RLOC from working is an error only if the peer has no other that does.
    void examine_peer(const config::Tunnel& tunnel, const config::Peer& peer) {
        const std::size_t first_finding = findings_.size();
        bool reachable = false, over_ipv6 = false;
        for (const config::Rloc& rloc : peer.rlocs) {
            for (const wire::IpAddress& address : addresses_of(rloc, peer)) {
                over_ipv6 |= !address.is_ipv4();
                if (rloc.priority == config::Rloc::unused_priority) continue;
                const std::string whose = fmt::format("RLOC {} of peer {}", address.to_string(), peer.name);
                reachable |= examine_route(tunnel, peer.policy, address, whose);
            }
        }
        for (Finding& finding : std::span(findings_).subspan(first_finding)) {
            if (reachable) finding.severity = Severity::warning;
        }
        if (over_ipv6 && peer.policy.dialect == wire::Dialect::rfc9300 && !peer.policy.zero_checksum.accept) {
            add(Severity::warning, "zero-checksum",
                fmt::format(
                    "peer {} is an rfc9300 router over IPv6; those send zero UDP checksums by default, "
                    "and we would refuse them",
                    peer.name),
                "make it send checksums, or set local and zero-checksum: {accept: true} for it");
        }
    }

    std::vector<wire::IpAddress> addresses_of(const config::Rloc& rloc, const config::Peer& peer) {
        if (const auto* literal = std::get_if<wire::IpAddress>(&rloc.host)) return {*literal};
        const auto& name = std::get<std::string>(rloc.host);
        std::string failure;
        auto addresses = host::resolve_name(name, failure);
        if (addresses.empty()) {
            add(Severity::error, "name",
                fmt::format("RLOC {} of peer {} does not resolve: {}", name, peer.name, failure),
                fmt::format("correct the name or the resolver, until \"getent ahosts {}\" answers", name));
        }
        return addresses;
    }

    /// From each of `local` in turn, since rules may route by source.
    std::optional<host::FirstHop> route_to(const config::Tunnel& tunnel, const wire::IpAddress& rloc) {
        bool tried = false;
        for (const wire::IpAddress& source : tunnel.local) {
            if (source.family() != rloc.family() || find_address(source) == nullptr) continue;
            if (auto hop = host::find_route(netlink_, rloc, source)) return hop;
            tried = true;
        }
        return tried ? std::nullopt : host::find_route(netlink_, rloc);
    }

    bool examine_route(const config::Tunnel& tunnel, const config::Policy& policy,
                       const wire::IpAddress& rloc, const std::string& whose) {
        const auto hop = route_to(tunnel, rloc);
        const auto link = hop ? host::find_link(netlink_, hop->link) : std::nullopt;
        const std::string add_route = fmt::format("ip route add {} via GATEWAY", rloc.to_string());
        if (!link) {
            add(Severity::error, "route", "no route to " + whose, "correct the address, or " + add_route);
            return false;
        }
        if (link->alias == host::link_alias) {
            add(Severity::error, "loop", fmt::format("{} is routed into tunnel {}", whose, link->name),
                "remove that route, or keep the RLOC on the underlay with " + add_route);
            return false;
        }
        if (!link->carrier) {
            add(Severity::error, "route",
                fmt::format("{} is behind {}, which has no carrier", whose, link->name),
                "check the cable and the other end of the link");
            return false;
        }
        if (rloc.is_ipv4()) underlay_.insert(link->name);

        const auto path = host::socket_path({rloc, tunnel.port}, hop->source);
        const auto path_mtu = static_cast<int>(path ? path->mtu : hop->mtu.value_or(link->mtu));
        const std::size_t frame = tunnel.mode == config::Mode::tap ? wire::ethernet_header_size : 0;
        const std::size_t headers = forward::Treatment(policy).header_size(policy.dialect) + frame;
        const int fits = path_mtu - static_cast<int>(forward::underlay_overhead(rloc.family()) + headers);
        if (!narrowest_ || fits < narrowest_->fits) narrowest_ = {whose, path_mtu, fits};
        return true;
    }

    void examine_mtu(const config::Tunnel& tunnel) {
        // The automatic MTU follows the first hop, but never goes below 1280 and ignores what ICMP has
        // taught.
        const auto device = host::find_link(netlink_, tunnel.name);
        const bool exists = device && device->alias == host::link_alias;
        const auto mtu = static_cast<int>(tunnel.mtu.value_or(exists ? device->mtu : wire::ipv6_minimum_mtu));
        if (!narrowest_ || mtu <= narrowest_->fits) return;
        const auto& [towards, path_mtu, fits] = *narrowest_;
        const std::string widen = fmt::format("raise the underlay's MTU to {}", path_mtu + mtu - fits);
        add(Severity::warning, "mtu",
            fmt::format(
                "MTU {} is too large: the path to {} takes {}, which leaves {}; larger packets are refused "
                "or travel in fragments",
                mtu, towards, path_mtu, fits),
            fits >= static_cast<int>(wire::ipv6_minimum_mtu) ? fmt::format("set mtu: {}, or {}", fits, widen)
                                                             : widen);
    }

    const Patient& patient_;
    Findings& findings_;
    host::Netlink netlink_;
    std::vector<host::FoundAddress> addresses_;
    std::set<std::string> underlay_;
    /// Of the tunnel in hand.
    std::string subject_;
    std::optional<Bottleneck> narrowest_;
};

}  // namespace

std::set<std::string> examine_network(const Patient& patient, Findings& findings) {
    return NetworkExaminer(patient, findings).examine();
}

}  // namespace lispgped::cli
