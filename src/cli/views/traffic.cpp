#include <fmt/core.h>
#include <nlohmann/json.hpp>

#include <algorithm>
#include <map>

#include "lispgped/cli/views/table.hpp"
#include "lispgped/cli/views/units.hpp"
#include "lispgped/cli/views/views.hpp"
#include "lispgped/wire/identifiers.hpp"

namespace lispgped::cli {
namespace {

/// The last four columns of a tunnel or a peer: totals, or rates since an earlier report.
class TrafficCells {
public:
    explicit TrafficCells(Earlier earlier) : earlier_(earlier) {
        if (earlier.report == nullptr) return;
        for (const Json& entry : *earlier.report) before_[identity(entry)] = &entry;
    }

    static std::vector<Column> after(std::vector<Column> columns) {
        for (const char* heading : {"TX-PKTS", "TX", "RX-PKTS", "RX"})
            columns.push_back({heading, Align::right});
        return columns;
    }

    void append(Row& row, const Json& entry) const {
        for (const auto& [packets, bytes] :
             {std::pair{"tx-packets", "tx-bytes"}, {"rx-packets", "rx-bytes"}}) {
            const bool rates = earlier_.report != nullptr;
            row.emplace_back(rates ? event_rate(per_second(entry, packets)) : text_of(entry.at(packets)));
            row.emplace_back(rates ? bit_rate(8 * per_second(entry, bytes)) : byte_count(entry.at(bytes)));
        }
    }

private:
    using Identity = std::pair<std::string, std::string>;

    static Identity identity(const Json& entry) {
        return {entry.value("tunnel", ""), entry.value("name", "")};
    }

    /// A counter that is new, or has fallen, began at zero since the earlier report.
    double per_second(const Json& entry, const char* key) const {
        const auto found = before_.find(identity(entry));
        const auto now = entry.at(key).get<std::uint64_t>();
        const auto then = found != before_.end() ? found->second->at(key).get<std::uint64_t>() : 0;
        return static_cast<double>(then <= now ? now - then : now) / earlier_.seconds_ago;
    }

    Earlier earlier_;
    std::map<Identity, const Json*> before_;
};

std::vector<std::string> listening_on(const Json& tunnel) {
    std::vector<std::string> endpoints;
    for (const Json& local : tunnel.at("local")) {
        const std::string address = text_of(local);
        const bool is_ipv6 = address.find(':') != std::string::npos;
        endpoints.push_back((is_ipv6 ? '[' + address + "]:" : address + ':') + text_of(tunnel.at("port")));
    }
    if (endpoints.empty()) endpoints.push_back("*:" + text_of(tunnel.at("port")));
    return endpoints;
}

std::string iid_text(const Json& tunnel) {
    const std::size_t vlans = tunnel.at("vlans").size();
    return text_of(tunnel.at("iid")) + (vlans != 0 ? " +" + counted(vlans, "VLAN") : "");
}

std::string peers_text(const Json& tunnel) {
    const Json& cached = tunnel.at("mappings");
    return text_of(tunnel.at("peers")) + (cached != 0 ? " +" + text_of(cached) + " cached" : "");
}

/// A daemon of an older release does not report `measured`.
Cell state_cell(const Json& entry) {
    if (entry.at("state") != "up") return {"down: " + text_of(entry.at("down-by")), Style::bad};
    return {entry.value("measured", false) ? "up, measured" : "up", Style::good};
}

/// Last in a row, until draw_peers() knows whether any peer has to do with IPsec.
Cell ipsec_cell(const Json& entry) {
    const std::string state = entry.value("ipsec", "none");
    return {state, state == "protected" ? Style::good : state == "none" ? Style::plain : Style::bad};
}

bool has_ipsec(const Json& peer) {
    const auto says_so = [](const Json& entry) { return entry.value("ipsec", "none") != "none"; };
    return std::ranges::any_of(peer.at("rlocs"), [&](const Json& rloc) {
        return rloc.contains("paths") && std::ranges::any_of(rloc.at("paths"), says_so);
    });
}

void add_path_rows(const Json& rloc, std::vector<Row>& rows) {
    if (!rloc.contains("paths") || rloc.at("paths").size() < 2) return;
    for (const Json& path : rloc.at("paths")) {
        const Json& probed = path.at("probed-mtu");
        rows.push_back({{},
                        {},
                        {},
                        (path.at("chosen") == true ? "* from " : "  from ") + text_of(path.at("local")),
                        {},
                        state_cell(path),
                        probed.is_null() ? "" : text_of(probed),
                        ipsec_cell(path)});
    }
}

bool has_assumed_rloc(const Json& peer) {
    return !peer.value("this-host", false) && std::ranges::any_of(peer.at("rlocs"), [](const Json& rloc) {
        return rloc.at("state") == "up" && !rloc.value("measured", true);
    });
}

std::string draw_fast_path(const Json& tunnel) {
    const bool is_fast = tunnel.value("fast-path", false);
    const Json why = tunnel.value("why", Json());
    if (!is_fast && why.is_null()) return {};
    return fmt::format("{} is {} the fast path{}\n", printable(text_of(tunnel.at("name"))),
                       is_fast ? "on" : "not on", why.is_null() ? "" : ": " + printable(text_of(why)));
}

std::string draw_nat(const Json& tunnel) {
    const Json nat = tunnel.value("nat", Json());
    if (nat.is_null()) return {};
    const std::string name = printable(text_of(tunnel.at("name"))), state = text_of(nat.at("state"));
    if (state == "direct") return name + " is not behind NAT\n";
    if (nat.at("seen-as").is_null()) return name + " has not heard whether it is behind NAT\n";
    return fmt::format(
        "{} is behind NAT as {}, and {}\n", name, text_of(nat.at("seen-as")),
        state == "relayed" ? "relayed by " + text_of(nat.at("relay")) : styled("has no relay", Style::bad));
}

std::string draw_conditions(const Json& tunnels) {
    std::string text;
    for (const Json& tunnel : tunnels) {
        text += draw_nat(tunnel);
        const std::string state = tunnel.value("state", "up");
        if (state == "up") {
            text += draw_fast_path(tunnel);
            continue;
        }
        text += fmt::format("{} is {}: {}\n", printable(text_of(tunnel.at("name"))),
                            styled(state, state == "down" ? Style::bad : Style::warning),
                            printable(text_of(tunnel.at("why"))));
    }
    return text;
}

/// A row for each RLOC, with the first three cells left for the peer.
std::vector<Row> rloc_rows(const Json& peer) {
    std::vector<Row> rows;
    for (const Json& rloc : peer.at("rlocs")) {
        const std::string name = rloc.at("name").is_null() ? "" : " (" + text_of(rloc.at("name")) + ')';
        const Cell state = peer.value("this-host", false) ? Cell("this host") : state_cell(rloc);
        rows.push_back({{},
                        {},
                        {},
                        rloc_text(rloc) + name,
                        text_of(rloc.at("priority")) + '/' + text_of(rloc.at("weight")),
                        state,
                        text_of(rloc.at("path-mtu")),
                        ipsec_cell(rloc)});
        add_path_rows(rloc, rows);
    }
    for (const Json& name : peer.at("unresolved")) {
        rows.push_back({{}, {}, {}, text_of(name), {"-"}, {"unresolved", Style::bad}, {"-"}, {"-"}});
    }
    if (rows.empty()) rows.emplace_back(8);
    return rows;
}

std::string draw_ioam(const Json& peers) {
    std::vector<Row> rows;
    for (const Json& peer : peers) {
        const Json& ioam = peer.at("ioam");
        if (ioam.is_null()) continue;
        rows.push_back({text_of(peer.at("tunnel")),
                        text_of(peer.at("name")),
                        text_of(ioam.at("received")),
                        {text_of(ioam.at("lost")), ioam.at("lost") == 0 ? Style::plain : Style::warning},
                        text_of(ioam.at("reordered")),
                        text_of(ioam.at("duplicated")),
                        fmt::format("{:.3f} ms", ioam.at("jitter-us").get<double>() / 1000)});
    }
    std::vector<Column> columns{{"TUNNEL"}, {"PEER"}};
    for (const char* heading : {"IOAM-RX", "LOST", "REORDERED", "DUPLICATED", "JITTER"}) {
        columns.push_back({heading, Align::right});
    }
    return rows.empty() ? "" : '\n' + draw_table(columns, rows);
}

}  // namespace

std::string draw_tunnels(const Json& tunnels, Earlier earlier) {
    if (tunnels.empty()) return "No tunnels.\n";
    const TrafficCells traffic(earlier);
    std::vector<Row> rows;
    for (const Json& tunnel : tunnels) {
        const std::vector<std::string> local = listening_on(tunnel);
        const Json& addresses = tunnel.at("addresses");
        const auto address = [&](std::size_t at) {
            return at < addresses.size() ? text_of(addresses[at]) : "";
        };
        rows.push_back({{text_of(tunnel.at("name")), Style::bold},
                        text_of(tunnel.at("mode")),
                        iid_text(tunnel),
                        text_of(tunnel.at("mtu")),
                        local[0],
                        addresses.empty() ? "-" : address(0),
                        peers_text(tunnel)});
        traffic.append(rows.back(), tunnel);
        for (std::size_t at = 1; at < std::max(local.size(), addresses.size()); ++at) {
            rows.push_back({{}, {}, {}, {}, at < local.size() ? local[at] : "", address(at)});
        }
    }
    const auto columns = TrafficCells::after(
        {{"TUNNEL"}, {"MODE"}, {"IID"}, {"MTU"}, {"LOCAL"}, {"ADDRESSES"}, {"PEERS", Align::right}});
    return draw_table(columns, rows) + draw_conditions(tunnels);
}

std::string draw_peers(const Json& peers, Earlier earlier) {
    if (peers.empty()) return "No peers.\n";
    const TrafficCells traffic(earlier);
    std::vector<Row> rows;
    const bool shows_ipsec = std::ranges::any_of(peers, has_ipsec);
    for (const Json& peer : peers) {
        std::vector<Row> own = rloc_rows(peer);
        for (Row& row : own) row.resize(row.size() - (shows_ipsec ? 0 : 1));
        own[0][0] = text_of(peer.at("tunnel"));
        own[0][1] = {text_of(peer.at("name")), Style::bold};
        own[0][2] = text_of(peer.at("dialect"));
        traffic.append(own[0], peer);
        rows.insert(rows.end(), own.begin(), own.end());
    }
    std::vector<Column> columns{{"TUNNEL"}, {"PEER"}, {"DIALECT"}, {"RLOC"}, {"PRI/WT"}, {"STATE"}, {"PMTU"}};
    if (shows_ipsec) columns.push_back({"IPSEC"});
    const char* caveat = std::ranges::any_of(peers, has_assumed_rloc)
                             ? "A plain \"up\" is assumed: only probes measure it.\n"
                             : "";
    return draw_table(TrafficCells::after(columns), rows) + caveat + draw_ioam(peers);
}

}  // namespace lispgped::cli
