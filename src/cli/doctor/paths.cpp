#include <fmt/core.h>
#include <nlohmann/json.hpp>

#include "lispgped/cli/doctor/running.hpp"

namespace lispgped::cli {
namespace {

constexpr std::size_t most_path_findings = 50;

Finding rloc_down(const Json& peer, const Json& rloc, const std::string& whose) {
    const Json heard = peer.value("heard-ago", Json());
    const bool is_alive =
        rloc.at("down-by") == "probe" && peer.at("rlocs").size() == 1 && heard.is_number() && heard < 5;
    return {Severity::warning, "rloc-down",
            fmt::format("{} is down, by {}{}", whose, text_of(rloc.at("down-by")),
                        is_alive ? ", though its data arrives" : ""),
            is_alive ? "set probe at the peer too, and let UDP 4342 through the firewalls on the way"
                     : "check that the peer runs, and that firewalls on the way pass UDP 4341 and 4342"};
}

Finding black_hole(const Patient& patient, const config::Tunnel* tunnel, const Json& path,
                   const std::string& whose) {
    const std::string problem =
        fmt::format("{}: the path from {} loses packets of over {} octets and sends no ICMP", whose,
                    text_of(path.at("local")), text_of(path.at("probed-mtu")));
    const std::string cure = "correct the MTU on the way, or let ICMP \"packet too big\" through";
    const bool needs_fragments = tunnel != nullptr && (tunnel->mtu || tunnel->bridge);

    if (!needs_fragments || patient.daemon.at("daemon").at("raw-fragments") == true)
        return {Severity::note, "black-hole", problem + ", so the daemon keeps to that size", cure};
    return {Severity::warning, "black-hole",
            problem + "; larger ones whose senders cannot be told are lost, unless a router fragments them",
            cure +
                "; or give the daemon CAP_NET_RAW, so that it can fragment them itself: under the packaged "
                "unit, Environment=LISPGPED_KEEP_NET_RAW=1"};
}

void examine_rloc(const Patient& patient, const config::Tunnel* tunnel, const Json& peer, const Json& rloc,
                  Findings& findings) {
    const auto whose = [&] {
        return fmt::format("tunnel {}: RLOC {} of peer {}", text_of(peer.at("tunnel")), rloc_text(rloc),
                           text_of(peer.at("name")));
    };
    const bool is_up = rloc.at("state") == "up";
    if (!is_up && rloc.at("down-by") != "no-route") findings.push_back(rloc_down(peer, rloc, whose()));
    if (!is_up || !rloc.contains("paths")) return;
    for (const Json& path : rloc.at("paths")) {
        if (!path.at("probed-mtu").is_null()) findings.push_back(black_hole(patient, tunnel, path, whose()));
        if (path.at("down-by") != "probe") continue;
        findings.push_back(
            {Severity::warning, "path-down",
             fmt::format("{} does not answer probes from {}, so another address is used", whose(),
                         text_of(path.at("local"))),
             fmt::format("check the uplink that \"ip route get {} from {}\" names; each address "
                         "in local needs a rule that picks its own",
                         text_of(rloc.at("address")), text_of(path.at("local")))});
    }
}

}  // namespace

void examine_paths(const Patient& patient, Findings& findings) {
    std::map<std::string, const config::Tunnel*> tunnels;
    for (const config::Tunnel& tunnel : patient.settings.tunnels) tunnels[tunnel.name] = &tunnel;
    const std::size_t enough = findings.size() + most_path_findings;
    Findings unlisted;
    for (const Json& peer : patient.daemon.at("peers")) {
        if (peer.value("this-host", false)) continue;
        for (const Json& rloc : peer.at("rlocs"))
            examine_rloc(patient, tunnels[peer.at("tunnel")], peer, rloc,
                         findings.size() < enough ? findings : unlisted);
    }
    if (!unlisted.empty()) {
        findings.push_back({std::ranges::min(unlisted).severity, "more",
                            fmt::format("{} more paths are down or lose large packets", unlisted.size()),
                            "\"lispgped show peers\" lists them"});
    }
}

}  // namespace lispgped::cli
