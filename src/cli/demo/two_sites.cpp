#include <fmt/core.h>
#include <nlohmann/json.hpp>

#include <array>

#include "lispgped/cli/demo/checks.hpp"

namespace lispgped::cli::demos {
namespace {

/// RFC 9305 figure 3: the flags I and P, the Next Protocol, then the IID.
std::string sighted(const Sighting& seen, std::uint8_t next_protocol, std::uint8_t iid) {
    const std::vector<std::uint8_t> expected{0x0c, 0, 0, next_protocol, 0, 0, iid, 0};
    std::string octets;
    for (const std::uint8_t octet : seen.lisp_header) octets += fmt::format("{:02x} ", octet);
    if (seen.lisp_header != expected) throw std::runtime_error("unexpected header " + octets);
    const std::array payloads{"IPv4", "IPv6", "Ethernet"};
    return fmt::format("UDP {} > {}\n{:8}{} I=1 P=1, Next Protocol {} ({}), IID {}", seen.source.to_string(),
                       seen.destination.to_string(), "", octets, next_protocol,
                       payloads.at(next_protocol - 1), iid);
}

std::string listing_site(unsigned own, unsigned other, const char* other_name) {
    return fmt::format(R"(tunnels:
  blue:
    iid: 100
    addresses: [10.{0}.0.1/24, "fd00:{0}::1/64"]
    peers:
      {2}: {{rlocs: [192.0.2.{1}], prefixes: [10.{1}.0.0/16, "fd00:{1}::/48"]}}
  green:
    mode: tap
    iid: 200
    addresses: [172.16.0.{0}/24]
    peers:
      {2}: {{rlocs: [192.0.2.{1}]}}
)",
                       own, other, other_name);
}

void try_fast_path(Host& oslo, Host& paris, Checks& step) {
    const std::string setting = "daemon: {fast-path: auto}";
    heading("blue again, after a restart with " + setting);
    oslo.restart(setting + "\n" + listing_site(1, 2, "paris"));
    paris.restart(setting + "\n" + listing_site(2, 1, "oslo"));
    if (const Json blue = oslo.show("tunnels").at(0); blue.at("fast-path") != true) {
        fmt::print("  The fast path cannot be had here: {}\n", text_of(blue.at("why")));
        return;
    }
    step("the same header", [&] { return sighted(sniff_ping(oslo, paris, "10.1.0.1", "10.2.0.1"), 1, 100); });
    step("the same ping", [&] { return pinged(oslo, "10.1.0.1", "10.2.0.1"); });
    step("the same TCP", [&] { return transferred(oslo, paris, "10.2.0.1"); });
    step("kept in the kernel", [&] {
        const Json sent = oslo.show("events").at("fast-path-sent");
        if (sent == 0) throw std::runtime_error("the daemon sent every packet");
        return fmt::format("{} of oslo's {} packets", text_of(sent),
                           text_of(oslo.show("tunnels").at(0).at("tx-packets")));
    });
}

}  // namespace

void two_sites() {
    fmt::print("Two sites in throwaway namespaces: oslo at 192.0.2.1 and paris at 192.0.2.2.\n");
    show_configuration("oslo", listing_site(1, 2, "paris"));
    Host oslo("oslo", "192.0.2.1", listing_site(1, 2, "paris"));
    Host paris("paris", "192.0.2.2", listing_site(2, 1, "oslo"));
    Checks step({&oslo, &paris});
    const auto ping_and_sniff = [&](const std::string& source, const std::string& destination,
                                    std::uint8_t next_protocol, std::uint8_t iid) {
        step("ping " + destination, [&] { return pinged(oslo, source, destination); });
        step("on the wire",
             [&] { return sighted(sniff_ping(oslo, paris, source, destination), next_protocol, iid); });
    };

    heading("IP through the TUN tunnel blue");
    ping_and_sniff("10.1.0.1", "10.2.0.1", 1, 100);
    ping_and_sniff("fd00:1::1", "fd00:2::1", 2, 100);
    step("TCP to 10.2.0.1", [&] { return transferred(oslo, paris, "10.2.0.1"); });

    heading("Ethernet through the TAP tunnel green");
    ping_and_sniff("172.16.0.1", "172.16.0.2", 3, 200);
    step("TCP to 172.16.0.2", [&] { return transferred(oslo, paris, "172.16.0.2"); });

    oslo.command({"show"});
    try_fast_path(oslo, paris, step);
    step.finish();
}

}  // namespace lispgped::cli::demos
