#include <fmt/core.h>

#include <map>
#include <set>

#include "lispgped/cli/export/export.hpp"
#include "lispgped/plan/guard.hpp"
#include "lispgped/wire/data/lisp.hpp"

namespace lispgped::cli {
namespace {

class FirewallWriter {
public:
    void add(const config::Tunnel& tunnel) {
        const std::string user = "tunnel " + as_word(tunnel.name);
        bool has_control_port = tunnel.mapping || tunnel.policy.probe, has_names = false;
        for (const config::Peer& peer : tunnel.peers) {
            has_control_port |= peer.policy.probe.has_value();
            const std::string whose = user + ", peer " + as_word(peer.name);
            for (const config::Rloc& rloc : peer.rlocs) {
                const auto* address = std::get_if<wire::IpAddress>(&rloc.host);
                has_names |= address == nullptr;
                has_unknown_ike_ |= address == nullptr && peer.policy.ipsec;
                if (address == nullptr) continue;
                for (const std::uint16_t port : {tunnel.port, wire::control_port})
                    put("peers", *address, joined(*address, port), whose);
                if (peer.policy.ipsec) put("ipsec", *address, address->to_string(), whose);
            }
        }
        has_unknown_ike_ |= tunnel.policy.ipsec && plan::takes_strangers(tunnel);
        listen(has_names || plan::takes_strangers(tunnel), tunnel.local, tunnel.port, user);
        if (has_control_port) listen(has_names || tunnel.mapping, tunnel.local, wire::control_port, user);
    }

    void add(const config::MapServer& server) {
        has_unknown_ike_ |= server.ipsec.has_value();
        listen(true, server.listen, wire::control_port, "map-server");
        if (server.relay) listen(true, {server.relay->address}, wire::data_port, "map-server.relay");
    }

    std::string finish() {
        std::string rules = "        iif lo accept\n";
        if (has_unknown_ike_)
            rules += "        udp dport { 500, 4500 } accept\n        meta l4proto esp accept\n";
        const auto add_rule = [&](const std::string& set, const char* type, const std::string& match,
                                  const char* verdict) {
            if (!sets_.contains(set)) return;
            types_[set] = type;
            rules += fmt::format("        {} @{} {}\n", match, set, verdict);
        };
        const auto for_each_family = [&](const std::string& set, bool with_port, const char* match,
                                         const char* verdict) {
            add_rule(set + "4", with_port ? "ipv4_addr . inet_service" : "ipv4_addr",
                     fmt::format(fmt::runtime(match), "ip"), verdict);
            add_rule(set + "6", with_port ? "ipv6_addr . inet_service" : "ipv6_addr",
                     fmt::format(fmt::runtime(match), "ip6"), verdict);
        };
        for_each_family("ipsec", false, "udp dport {{ 500, 4500 }} {} saddr", "accept");
        for_each_family("ipsec", false, "meta l4proto esp {} saddr", "accept");
        // Cleartext from a protected peer is left to the daemon, which refuses it, counts it and names it.
        for_each_family("peers", true, "{} saddr . udp dport", "accept");
        for (const auto& [set, verdict] : {std::pair{"open", "accept"}, {"closed", "counter drop"}}) {
            add_rule(set, "inet_service", "udp dport", verdict);
            for_each_family(set, true, "{} daddr . udp dport", verdict);
        }

        std::string text =
            "# Written by `lispgped export nftables`. What it accepts, the host's other tables must accept "
            "too.\n"
            "table inet lispgped\ndelete table inet lispgped\ntable inet lispgped {\n";
        for (const auto& [name, elements] : sets_) {
            text +=
                fmt::format("    set {} {{\n        type {}\n        elements = {{\n", name, types_.at(name));
            for (const auto& [element, whose] : elements)
                text += fmt::format("            {},  # {}\n", element, whose);
            text += "        }\n    }\n";
        }
        return text + "    chain input {\n        type filter hook input priority filter; policy accept;\n" +
               rules + "    }\n}\n";
    }

private:
    static std::string joined(const wire::IpAddress& address, std::uint16_t port) {
        return fmt::format("{} . {}", address.to_string(), port);
    }

    void put(const std::string& set, const wire::IpAddress& address, std::string element,
             const std::string& whose) {
        sets_[set + (address.is_ipv4() ? "4" : "6")].emplace(std::move(element), whose);
    }

    /// A port is open if its users' addresses are not all in the file.
    void listen(bool is_open, const std::vector<wire::IpAddress>& local, std::uint16_t port,
                const std::string& user) {
        const std::string set = is_open ? "open" : "closed";
        if (local.empty()) sets_[set].emplace(std::to_string(port), user);
        for (const wire::IpAddress& address : local) put(set, address, joined(address, port), user);
    }

    /// Each element with the first that needs it.
    std::map<std::string, std::map<std::string, std::string>> sets_;
    std::map<std::string, const char*> types_;
    bool has_unknown_ike_ = false;
};

}  // namespace

std::string nftables_table(const config::Settings& settings) {
    FirewallWriter writer;
    for (const config::Tunnel& tunnel : settings.tunnels) writer.add(tunnel);
    if (settings.map_server) writer.add(*settings.map_server);
    return writer.finish();
}

}  // namespace lispgped::cli
