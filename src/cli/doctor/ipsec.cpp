#include "lispgped/cli/doctor/ipsec.hpp"

#include <fmt/core.h>

#include <fstream>

#include "lispgped/cli/client.hpp"
#include "lispgped/cli/views/terminal.hpp"
#include "lispgped/host/guard/guard_rules.hpp"
#include "lispgped/host/guard/guard_table.hpp"

namespace lispgped::cli {
namespace {

constexpr std::size_t most_ipsec_findings = 10;
constexpr const char* cleartext_cure =
    "set up IPsec at that end too, with ipsec: required and `lispgped export swanctl`";

}  // namespace

bool is_policy_refusal(std::uint64_t socket_drops) {
    std::ifstream statistics("/proc/net/xfrm_stat");
    std::string name;
    for (std::uint64_t count = 0; statistics >> name >> count;) {
        if (name == "XfrmInTmplMismatch") return socket_drops != 0 && 2 * count >= socket_drops;
    }
    return false;
}

void examine_ipsec(const Patient& patient, Findings& findings) {
    if (patient.daemon.is_null()) return;
    const Json& drops = patient.daemon.at("drops");
    std::map<std::string, std::string> senders;
    if (drops.value("unprotected", Json(0)) != 0) {
        for (const wire::IpAddress& sender : host::cleartext_senders())
            senders[sender.to_string()] = sender.to_string();
    }
    Findings found;
    for (const Json& peer : patient.daemon.at("peers")) {
        for (const Json& rloc : peer.at("rlocs")) {
            const std::string address = text_of(rloc.at("address"));
            const auto whom = [&] {
                return fmt::format("RLOC {} of peer {}", address, text_of(peer.at("name")));
            };
            const auto tunnel = [&] { return "tunnel " + text_of(peer.at("tunnel")) + ": "; };
            if (senders.contains(address)) senders[address] = tunnel() + whom();
            if (rloc.value("ipsec", "") != "lost") continue;
            found.push_back(plan::lost_protection(whom()));
            found.back().problem.insert(0, tunnel());
        }
    }
    found.resize(std::min(found.size(), most_ipsec_findings));
    // Peers before strangers.
    std::vector<std::string> names;
    for (const auto& [address, name] : senders)
        names.insert(name == address ? names.end() : names.begin(), name);
    for (const std::string& name : std::span(names).first(std::min(names.size(), most_ipsec_findings))) {
        found.push_back({Severity::warning, "ipsec-cleartext",
                         fmt::format("{} has sent in clear within the last {} s, and is refused, as IPsec is "
                                     "required",
                                     name, host::guard_rules::seconds_to_remember_senders),
                         cleartext_cure});
    }
    if (is_policy_refusal(drops.at("socket-drop"))) {
        found.push_back(
            {Severity::warning, "ipsec-cleartext",
             "the kernel has dropped datagrams that came in clear against a policy of IPsec; they "
             "count as socket-drop",
             std::string(cleartext_cure) + "; with ipsec: required here, doctor names the sender"});
    }
    findings.insert(findings.end(), found.begin(), found.end());
}

}  // namespace lispgped::cli
