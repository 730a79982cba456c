#include <fmt/core.h>
#include <nlohmann/json.hpp>

#include <thread>

#include "lispgped/cli/doctor/running.hpp"
#include "lispgped/forward/drop.hpp"

namespace lispgped::cli {
namespace {

// Long enough to see one ping a second.
constexpr std::chrono::milliseconds drop_watch{1200};

/// The counts of the drops that lose somebody's traffic against the operator's will.
std::map<std::string, std::uint64_t> losses_in(const Json& overview) {
    static const std::set<std::string> harmless{"short", "oam", "rate-limit", "group-policy", "ecn-not-ect"};
    const Json& events = overview.at("events");
    std::map<std::string, std::uint64_t> losses;
    for (const auto& [reason, value] : overview.at("drops").get_ref<const Json::object_t&>()) {
        auto count = value.get<std::uint64_t>();
        // The kernel sends its multicast reports into any device.
        if (reason == "no-route") count -= std::min(count, events.value("unrouted-multicast", count));
        if (count != 0 && !harmless.contains(reason)) losses[reason] = count;
    }
    return losses;
}

std::uint64_t indistinct_frames(const Json& overview) {
    return overview.at("events").value("indistinct-sender", std::uint64_t{0});
}

std::string advice_on(const std::string& reason) {
    static const std::map<std::string, std::string> advice{
        {"unknown-iid", "give both ends the same iid, and have the peer send to an address in local"},
        {"unknown-source", "\"lispgped capture\" names the sender; add that address to its peer's rlocs"},
        {"spoofed-source", "\"lispgped capture\" names the inner source; add it to that peer's prefixes"},
        {"unprotected", "\"lispgped show peers\" and \"swanctl --list-sas\" say which peers lack IPsec"},
        {"not-relayed",
         "\"lispgped capture\" names the sender, and \"lispgped show mappings\" who is registered"},
        {"wrong-mode", "give both ends the same mode"},
        {"no-route", "\"tcpdump\" on the tunnel's device names the destination; add it to a peer's prefixes"},
        {"too-big", "if it goes on, senders do not hear our ICMP: lower their MTU, or the tunnel's mtu"}};
    const auto found = advice.find(reason);
    return found != advice.end()
               ? found->second
               : "look up " + reason +
                     " in the manual's troubleshooting page; \"lispgped capture\" shows the packets";
}

}  // namespace

void examine_rising_drops(const Patient& patient, const AskAgain& ask_again, Findings& findings) {
    auto before = losses_in(patient.daemon);
    if (before.empty() && indistinct_frames(patient.daemon) == 0) return;
    std::this_thread::sleep_for(drop_watch);
    const Json later = ask_again();
    if (later.is_null()) return;
    if (indistinct_frames(later) > indistinct_frames(patient.daemon)) {
        findings.push_back(
            {Severity::warning, "shared-address",
             "frames come from an address that peers share, and from the port of none, so frames to their "
             "senders are flooded",
             "set source-port: fixed at those sites, and have their NAT keep each site's port"});
    }
    for (const auto& [reason, count] : losses_in(later)) {
        if (count <= before[reason]) continue;
        const auto* known =
            std::ranges::find(forward::drop_names, std::string_view(reason), &forward::CounterName::name);
        findings.push_back(
            {Severity::warning, "drops-rising",
             fmt::format("the daemon is dropping packets now, {} as {} while doctor watched{}{}",
                         count - before[reason], reason, known != forward::drop_names.end() ? ": " : "",
                         known != forward::drop_names.end() ? known->help : ""),
             advice_on(reason)});
    }
}

}  // namespace lispgped::cli
