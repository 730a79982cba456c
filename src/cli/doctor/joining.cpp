#include <fmt/core.h>
#include <nlohmann/json.hpp>

#include "lispgped/cli/doctor/running.hpp"
#include "lispgped/cli/views/units.hpp"

namespace lispgped::cli {
namespace {

void examine_nat(const Json& tunnel, Findings& findings) {
    const Json nat = tunnel.value("nat", Json());
    if (nat.is_null()) return;
    const std::string whose = "tunnel " + text_of(tunnel.at("name")), state = text_of(nat.at("state"));
    if (state == "relayed") {
        findings.push_back({Severity::note, "relayed",
                            fmt::format("{}: behind NAT as {}, so all its traffic is relayed by {}", whose,
                                        text_of(nat.at("seen-as")), text_of(nat.at("relay"))),
                            "to go direct instead, have the NAT keep and forward UDP 4341 and 4342, and give "
                            "its address in mapping.locators"});
    } else if (state == "no-relay") {
        findings.push_back(
            {Severity::error, "no-relay",
             fmt::format("{}: behind NAT as {}, and no map server offers a relay, so it has not joined",
                         whose, text_of(nat.at("seen-as"))),
             "set map-server.relay on the map server, with an address of this family"});
    } else if (state == "unanswered") {
        findings.push_back({Severity::warning, "nat-unknown",
                            whose + ": no map server says whether we are behind NAT, so it goes direct",
                            "\"lispgped show control\" on the map server tells whether it hears us and knows "
                            "our key; older ones cannot answer"});
    }
}

Finding unconfirmed_finding(const Json& entry) {
    const std::string head = fmt::format("tunnel {}: map server {} does not confirm",
                                         text_of(entry.at("tunnel")), text_of(entry.at("server")));
    const std::string eid = fmt::format("[{}]{}", text_of(entry.at("iid")), text_of(entry.at("eid")));
    if (entry.at("stations") == true) {
        return {Severity::warning, "stations-refused",
                fmt::format("{} {}, such as {}, so frames for them are flooded or go to another site", head,
                            counted(entry.at("count"), "station"), eid),
                "look for a host that invents addresses, or for another site that lists this one; or raise "
                "the site's mac-limit on the map server"};
    }
    return {Severity::warning, "unregistered",
            fmt::format("{} {}, so other sites may not find us", head, eid),
            fmt::format("\"lispgped show control\" there tells whether it hears us; the site needs our key, "
                        "this IID and {}",
                        entry.at("eid") == wire::broadcast_mac.to_string() ? "macs: any" : "this EID")};
}

}  // namespace

void examine_joining(const Patient& patient, Findings& findings) {
    for (const Json& tunnel : patient.daemon.at("tunnels")) examine_nat(tunnel, findings);
    const Json troubles = patient.daemon.at("daemon").value("registrations", Json());
    if (troubles.is_null()) return;
    for (const Json& entry : troubles.at("unconfirmed")) findings.push_back(unconfirmed_finding(entry));
    for (const Json& entry : troubles.at("restless")) {
        findings.push_back(
            {Severity::warning, "mac-flap",
             fmt::format("tunnel {}: station [{}]{} keeps moving between this site and another",
                         text_of(entry.at("tunnel")), text_of(entry.at("iid")), text_of(entry.at("mac"))),
             "\"lispgped show mappings\" on the map server names the other; look for a second host with that "
             "address, or a second link between the two LANs"});
    }
}

}  // namespace lispgped::cli
