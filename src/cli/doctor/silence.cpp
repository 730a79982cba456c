#include <fmt/core.h>
#include <nlohmann/json.hpp>

#include <thread>

#include "lispgped/cli/doctor/knock.hpp"
#include "lispgped/cli/doctor/running.hpp"
#include "lispgped/forward/keepalive.hpp"
#include "lispgped/host/netlink/vrfs.hpp"
#include "lispgped/mapping/probing/prober.hpp"

namespace lispgped::cli {
namespace {

using Response = Knock::Response;

constexpr std::size_t most_suspects = 32;
/// In seconds: what was sent longer ago is forgotten, and what was heard this shortly before counts as an
/// answer.
constexpr double memory_of_sending = 60, answer_slack = 1;
constexpr int knock_rounds = 4;
constexpr std::chrono::milliseconds between_knocks{300};

/// An RLOC in use, of a peer that has been silent since we last sent to it.
struct Suspect {
    const Json* peer;
    const Json* rloc;
    wire::IpAddress from;
    wire::Endpoint to;
    wire::Iid iid;
    forward::Domain domain;
    Knock data{from, to, domain}, echo{from, to, domain},
        control{from, {to.address, wire::control_port}, domain};
};

/// `stamp` is "sent-ago" or "asked-ago".
bool is_unanswered(const Json& peer, const char* stamp) {
    const Json sent = peer.value(stamp, Json()), heard = peer.value("heard-ago", Json());
    return sent.is_number() && sent < memory_of_sending &&
           (heard.is_null() || heard > sent.get<double>() + answer_slack);
}

/// The first of the best: traffic goes there.
const Json* rloc_in_use(const Json& peer) {
    const Json& rlocs = peer.at("rlocs");
    auto found = std::ranges::find_if(rlocs, [](const Json& rloc) { return rloc.at("state") == "up"; });
    if (found == rlocs.end())
        found =
            std::ranges::find_if(rlocs, [](const Json& rloc) { return rloc.at("down-by") != "no-route"; });
    return found == rlocs.end() || found->at("priority") == config::Rloc::unused_priority ? nullptr : &*found;
}

std::vector<Suspect> find_suspects(const Patient& patient, host::Netlink& netlink) {
    const Json& overview = patient.daemon;
    host::Vrfs vrfs(netlink);
    std::map<Json, forward::Domain> domains;
    for (const config::Tunnel& tunnel : patient.settings.tunnels)
        domains[tunnel.name] = vrfs.domain_of(tunnel.underlay);
    std::map<Json, wire::Iid> iids;
    for (const Json& tunnel : overview.at("tunnels"))
        iids[tunnel.at("name")] =
            wire::Iid{tunnel.at("iid").is_null() ? 0 : tunnel.at("iid").get<std::uint32_t>()};
    std::vector<const Json*> peers;
    for (const Json& peer : overview.at("peers")) {
        const Json* rloc = is_unanswered(peer, "sent-ago") ? rloc_in_use(peer) : nullptr;
        // Without a security association nothing leaves, and IPsec's check says so.
        if (rloc != nullptr && rloc->value("ipsec", "") != "no-sa") peers.push_back(&peer);
    }
    std::ranges::stable_partition(peers, [](const Json* peer) { return is_unanswered(*peer, "asked-ago"); });
    std::vector<Suspect> suspects;
    for (const Json* peer : std::span(peers).first(std::min(peers.size(), most_suspects))) {
        const Json* rloc = rloc_in_use(*peer);
        for (const Json& path : rloc->at("paths")) {
            const auto from = wire::IpAddress::parse(text_of(path.at("local")));
            const auto to = wire::IpAddress::parse(text_of(rloc->at("address")));
            if (path.at("chosen") == true && from && to)
                suspects.push_back({peer,
                                    rloc,
                                    *from,
                                    {*to, rloc->at("port")},
                                    iids[peer->at("tunnel")],
                                    domains[peer->at("tunnel")]});
        }
    }
    return suspects;
}

/// Leaves out those that the daemon has heard since.
void acquit(std::vector<Suspect>& suspects, const Json& overview, double seconds) {
    std::set<std::pair<Json, Json>> heard;
    for (const Json& peer : overview.at("peers")) {
        if (const Json ago = peer.value("heard-ago", Json()); ago.is_number() && ago < seconds + answer_slack)
            heard.emplace(peer.at("tunnel"), peer.at("name"));
    }
    std::erase_if(suspects, [&](const Suspect& each) {
        return heard.contains({each.peer->at("tunnel"), each.peer->at("name")});
    });
}

Finding judge(Suspect& suspect, host::Netlink& netlink) {
    const Json &peer = *suspect.peer, &rloc = *suspect.rloc;
    const std::string whose = fmt::format("tunnel {}: RLOC {} of peer {}", text_of(peer.at("tunnel")),
                                          rloc_text(rloc), text_of(peer.at("name")));
    const std::uint16_t port = suspect.to.port;
    const bool is_owed = is_unanswered(peer, "asked-ago");
    const Response control = suspect.control.response();
    // A stateful firewall rejects our knock, which is from another port, though the peer holds the way open.
    const bool may_be_held_open =
        !is_owed && peer.at("heard-ago").is_number() && peer.at("heard-ago") < memory_of_sending;
    const Response heard = suspect.data.response();
    const Response data = may_be_held_open && heard != Response::unreachable ? Response::none : heard;
    const auto neighbour = answers_as_neighbour(netlink, suspect.to.address);
    const bool answers_probes =
        control == Response::answered || (rloc.at("measured") == true && rloc.at("state") == "up");
    const std::string open_port =
        fmt::format("let {}UDP {} through the firewalls at both ends and between them",
                    rloc.value("ipsec", "") == "protected" ? "ESP and " : "", port);

    if (suspect.echo.response() == Response::answered) {
        return {is_owed ? Severity::warning : Severity::note, "data-port",
                whose +
                    " answers the port that asks, but nothing reaches our data port, as behind NAT or a "
                    "stateful firewall",
                "set source-port: fixed and keepalive: 25s here, and source-port: fixed there; or forward "
                "our data port to this host, and check the port in that peer's file"};
    }
    if (data == Response::prohibited || (data == Response::closed && answers_probes))
        return {Severity::warning, "data-port",
                fmt::format("{} is alive, but UDP {} is rejected", whose, port),
                "check that its port is the same, and " + open_port};
    if (data == Response::closed) {
        return {Severity::warning, "data-port",
                fmt::format("{} is alive, but UDP {} is closed there", whose, port),
                "start lispgped there with that port and address, or " + open_port};
    }
    const std::string revive = "check that the host is on, and that the address is right";
    if (neighbour == false)
        return {Severity::warning, "peer-dead", whose + " does not answer ARP or neighbour discovery",
                revive};
    if (data == Response::unreachable)
        return {Severity::warning, "peer-dead", whose + " is unreachable, says a router on the way", revive};

    // Nothing is wrong with a peer that only listens, and has been sent nothing that wants an answer.
    const Severity severity = is_owed ? Severity::warning : Severity::note;
    const std::string unless = is_owed ? "" : "unless traffic is meant to go one way, ";
    if (!answers_probes && control != Response::closed && neighbour != true) {
        const bool has_spare =
            rloc.at("measured") == false && (peer.at("rlocs").size() > 1 || rloc.at("paths").size() > 1);
        return {severity, "peer-dead", whose + " is sent traffic, and nothing comes back on any port",
                fmt::format("{}{}; if so, {}{}", unless, revive, open_port,
                            has_spare ? "; to move to another path by itself, set probe at both ends" : "")};
    }
    return {severity, "data-port",
            fmt::format("{} {}, but we send to UDP {} and nothing comes back", whose,
                        answers_probes ? "answers probes" : "is alive", port),
            fmt::format("{}{}; if they do, \"lispgped doctor\" there tells why it drops our packets", unless,
                        open_port)};
}

}  // namespace

void examine_silence(const Patient& patient, const AskAgain& ask_again, Findings& findings) {
    host::Netlink netlink;
    std::vector<Suspect> suspects = find_suspects(patient, netlink);
    if (suspects.empty()) return;
    const auto began = std::chrono::steady_clock::now();
    for (int round = 0; round < knock_rounds; ++round) {
        for (Suspect& each : suspects) {
            each.data.send(forward::encode_keepalive(forward::Keepalive::challenge, each.iid));
            each.echo.send(forward::encode_keepalive(forward::Keepalive::echo, each.iid));
            each.control.send(
                mapping::encode_probe(mapping::random_nonce(), each.from, {each.iid, wire::Prefix{}}));
        }
        std::this_thread::sleep_for(between_knocks);
    }
    const Json later = ask_again();
    if (later.is_null()) return;
    acquit(suspects, later, std::chrono::duration<double>(std::chrono::steady_clock::now() - began).count());
    for (Suspect& suspect : suspects) {
        // Our own firewall or routes refused it, and their checks say so.
        if (suspect.data.response() != Response::not_sent) findings.push_back(judge(suspect, netlink));
    }
}

}  // namespace lispgped::cli
