#include <fmt/format.h>

#include <algorithm>
#include <set>

#include "lispgped/cli/export/export.hpp"
#include "lispgped/cli/views/terminal.hpp"
#include "lispgped/wire/data/lisp.hpp"

namespace lispgped::cli {
namespace {

using IkeHost = std::variant<wire::IpAddress, std::string>;

/// swanctl.conf's own escapes.
std::string ike_string(std::string_view text) {
    std::string quoted = "\"";
    for (const char letter : text) {
        if (letter == '"' || letter == '\\') quoted += '\\';
        quoted += letter;
    }
    return quoted + '"';
}

std::string ike_text(const IkeHost& host) {
    const auto* address = std::get_if<wire::IpAddress>(&host);
    return address != nullptr ? address->to_string() : std::get<std::string>(host);
}

std::string host_word(const IkeHost& host) {
    std::string text = ike_text(host);
    if (host.index() == 0)
        std::ranges::replace_if(
            text, [](char each) { return each == '.' || each == ':'; }, '-');
    return as_word(text);
}

const char* all_addresses(wire::Family family) {
    return family == wire::Family::ipv4 ? "0.0.0.0/0" : "::/0";
}

/// ICMP's Destination Unreachable quotes the datagram that it is about, which came encrypted.
std::string unreachables(const char* addresses, wire::Family family) {
    return fmt::format("{}[{}]", addresses, family == wire::Family::ipv4 ? "1/3" : "58/1");
}

std::string all_traffic(const char* addresses, const std::set<wire::Family>& families) {
    std::string selectors = fmt::format("{}[udp]", addresses);
    for (const wire::Family family : families) selectors += ", " + unreachables(addresses, family);
    return selectors;
}

/// Selectors for all but LISP's two ports, in the aligned blocks that the kernel can match.
std::vector<std::string> other_ports(wire::Family family) {
    std::vector<std::string> selectors;
    for (unsigned first = 0; first <= 0xffff;) {
        if (first == wire::data_port) first = wire::control_port + 1;
        const unsigned end = first < wire::data_port ? wire::data_port : 0x10000;
        unsigned size = 0x8000;
        while (first % size != 0 || first + size > end) size /= 2;
        selectors.push_back(fmt::format("{}[udp/{}-{}]", all_addresses(family), first, first + size - 1));
        first += size;
    }
    selectors.push_back(unreachables(all_addresses(family), family));
    return selectors;
}

class SwanctlWriter {
public:
    explicit SwanctlWriter(const ExportOptions& options) : options_(options) {}

    void add(const config::Tunnel& tunnel) {
        plain_.insert(tunnel.local.begin(), tunnel.local.end());
        for (const config::Peer& peer : tunnel.peers) {
            for (const config::Rloc& rloc : peer.rlocs) add(tunnel, peer.name, rloc.host, peer.policy);
        }
        if (!tunnel.mapping) return;
        if (tunnel.policy.ipsec) add_families(tunnel.local);
        for (const config::Registrar& server : tunnel.mapping->servers)
            add(tunnel, "map-server", server.address, tunnel.policy);
        for (const wire::IpAddress& resolver : tunnel.mapping->resolvers)
            add(tunnel, "resolver", resolver, tunnel.policy);
        for (const wire::IpAddress& proxy : tunnel.mapping->proxy_etrs)
            add(tunnel, "proxy-etr", proxy, tunnel.policy);
    }

    void add(const config::MapServer& server) {
        plain_.insert(server.listen.begin(), server.listen.end());
        if (server.ipsec) add_families(server.listen);
    }

    std::string finish() {
        for (const wire::Family family : families_) write_strangers(family);
        for (const IkeHost& host : plain_) {
            if (host.index() == 0 || families_.empty() || protected_.contains(host)) continue;
            complain(
                fmt::format("{} is a plain peer's name, which strongSwan cannot exempt from the mapped "
                            "network's policy; give its address",
                            ike_text(host)));
        }
        if (text_.empty()) complain("nothing in this file has ipsec: required");
        return "# Written by `lispgped export swanctl`. Keys and certificates are elsewhere.\nconnections "
               "{\n" +
               text_ + "}\n";
    }

private:
    void add_families(const std::vector<wire::IpAddress>& local) {
        if (local.empty()) families_ = {wire::Family::ipv4, wire::Family::ipv6};
        for (const wire::IpAddress& address : local) families_.insert(address.family());
    }

    void add(const config::Tunnel& tunnel, const std::string& name, const IkeHost& host,
             const config::Policy& policy) {
        if (!policy.ipsec) {
            plain_.insert(host);
            return;
        }
        const auto* address = std::get_if<wire::IpAddress>(&host);
        if (address != nullptr && (address->is_loopback() || std::ranges::count(tunnel.local, *address) != 0))
            return;
        protected_.insert(host);
        if (tunnel.local.empty()) write_pair(name, host, std::nullopt);
        for (const wire::IpAddress& local : tunnel.local) {
            if (address == nullptr || address->family() == local.family()) write_pair(name, host, local);
        }
    }

    void write_pair(const std::string& peer, const IkeHost& host,
                    const std::optional<wire::IpAddress>& local) {
        if (!pairs_.emplace(host, local).second) return;
        std::string name = fmt::format("lispgped-{}-{}", as_word(peer), host_word(host));
        if (local) name += "-from-" + host_word(*local);
        while (!names_.insert(name).second) name += '_';
        const std::string addresses =
            (local ? fmt::format("        local_addrs = {}\n", local->to_string()) : "") +
            fmt::format("        remote_addrs = {}\n", ike_string(ike_text(host)));
        std::set families{wire::Family::ipv4, wire::Family::ipv6};
        if (host.index() == 0) families = {std::get<wire::IpAddress>(host).family()};
        // A host with a name may have any address, and says for itself who it is.
        write_connection(name, addresses, host.index() == 0 ? ike_text(host) : "%any",
                         all_traffic("dynamic", families), "");
    }

    // A trap for all UDP, so that each pair of sites needs one association. Exceptions leave it only LISP's
    // ports to catch; their priority lies between the trap's and that of a policy for any narrower addresses.
    void write_strangers(wire::Family family) {
        const bool ipv4 = family == wire::Family::ipv4;
        const std::string name = ipv4 ? "lispgped-sites4" : "lispgped-sites6";
        const char* any = ipv4 ? "0.0.0.0" : "::";
        std::vector<std::string> plain{ipv4 ? "127.0.0.0/8[udp]" : "::1[udp]"};
        for (const IkeHost& host : plain_) {
            const auto* address = std::get_if<wire::IpAddress>(&host);
            if (address != nullptr && address->family() == family && !protected_.contains(host))
                plain.push_back(address->to_string() + "[udp]");
        }
        text_ += fmt::format("    {}-exceptions {{\n        remote_addrs = {}\n        children {{\n", name,
                             ipv4 ? "127.0.0.1" : "::1");
        write_exception(name + "-other-ports", family, other_ports(family),
                        "                priority = 399600\n");
        write_exception(name + "-plain-hosts", family, plain, "");
        text_ += "        }\n    }\n";
        // With the trap's reqid, the site that was called can ask for new keys too.
        write_connection(name, fmt::format("        local_addrs = {0}\n        remote_addrs = {0}\n", any),
                         "%any", all_traffic(all_addresses(family), {family}),
                         fmt::format("                reqid = {}\n", ipv4 ? 43414 : 43416));
    }

    void write_exception(const std::string& name, wire::Family family, const std::vector<std::string>& remote,
                         const char* more) {
        text_ +=
            fmt::format(R"(            {} {{
                mode = pass
                local_ts = {}
                remote_ts = {}
                start_action = trap
{}            }}
)",
                        name, all_traffic(all_addresses(family), {family}), fmt::join(remote, ", "), more);
    }

    void write_connection(const std::string& name, const std::string& addresses, const std::string& remote_id,
                          const std::string& selector, const std::string& more) {
        text_ += fmt::format(
            R"(    {name} {{
        version = 2
{addresses}        mobike = no
        dpd_delay = 30s
        local {{
            auth = {auth}
{local_id}        }}
        remote {{
            auth = {auth}
            id = {remote_id}
{authority}        }}
        children {{
            {name} {{
                mode = transport
                local_ts = {selector}
                remote_ts = {selector}
                esp_proposals = aes256gcm16
                start_action = trap
{more}            }}
        }}
    }}
)",
            fmt::arg("name", name), fmt::arg("addresses", addresses),
            fmt::arg("auth", options_.certificates ? "pubkey" : "psk"),
            fmt::arg("local_id", options_.identity.empty()
                                     ? ""
                                     : fmt::format("            id = {}\n", ike_string(options_.identity))),
            fmt::arg("remote_id", remote_id),
            fmt::arg("authority", options_.certificates ? "            cacerts = lispgped-ca.pem\n" : ""),
            fmt::arg("selector", selector), fmt::arg("more", more));
    }

    const ExportOptions& options_;
    std::string text_;
    /// Those in which sites are not known beforehand.
    std::set<wire::Family> families_;
    std::set<IkeHost> plain_, protected_;
    std::set<std::pair<IkeHost, std::optional<wire::IpAddress>>> pairs_;
    std::set<std::string> names_;
};

}  // namespace

std::string swanctl_connections(const config::Settings& settings, const ExportOptions& options) {
    SwanctlWriter writer(options);
    for (const config::Tunnel& tunnel : settings.tunnels) writer.add(tunnel);
    if (settings.map_server) writer.add(*settings.map_server);
    return writer.finish();
}

}  // namespace lispgped::cli
