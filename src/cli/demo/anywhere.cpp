#include <fmt/core.h>
#include <nlohmann/json.hpp>

#include "lispgped/cli/demo/checks.hpp"

namespace lispgped::cli::demos {
namespace {

constexpr const char* relaying_server = R"(map-server:
  relay: {address: 192.0.2.10}
  sites:
    everyone: {key: one-key, iid: 200, macs: any}
)";

std::string joining_site(unsigned own) {
    return fmt::format(R"(tunnels:
  green:
    mode: tap
    iid: 200
    addresses: [172.16.0.{}/24]
    mapping:
      servers: [{{address: 192.0.2.10, key: one-key}}]
      register-stations: true
      nat-traversal: true
)",
                       own);
}

std::string found_to_be(const Host& host, const std::string& state) {
    const Json nat = host.show("tunnels").at(0).at("nat");
    if (nat.at("state") != state) throw std::runtime_error("it is " + text_of(nat.at("state")));
    return fmt::format("seen as {}{}", text_of(nat.at("seen-as")),
                       nat.at("relay").is_null() ? "" : ", relayed by " + text_of(nat.at("relay")));
}

}  // namespace

void sites_from_anywhere() {
    fmt::print(
        "One Ethernet for sites that list no peers and no MACs. paris is public, and oslo is behind NAT.\n");
    show_configuration("The map server", relaying_server);
    show_configuration("oslo", joining_site(1));
    Host server("map-server", "192.0.2.10", relaying_server);
    Host oslo("oslo", "192.0.2.1", joining_site(1), Host::Place::behind_nat);
    Host paris("paris", "192.0.2.2", joining_site(2));
    Checks step({&oslo, &paris, &server});

    heading("ARP finds the other site");
    step("oslo pings paris", [&] { return pinged(oslo, "172.16.0.1", "172.16.0.2"); });
    step("oslo has found its NAT", [&] { return found_to_be(oslo, "relayed"); });
    step("paris goes direct", [&] { return found_to_be(paris, "direct"); });
    step("TCP from paris to oslo", [&] { return transferred(paris, oslo, "172.16.0.1"); });

    heading("rome joins from behind another NAT, with no change to the others");
    Host rome("rome", "192.0.2.3", joining_site(3), Host::Place::behind_nat);
    step.add(rome);
    step("paris pings rome", [&] { return pinged(paris, "172.16.0.2", "172.16.0.3"); });
    step("rome pings oslo", [&] { return pinged(rome, "172.16.0.3", "172.16.0.1"); });
    step("TCP from oslo to rome", [&] { return transferred(oslo, rome, "172.16.0.3"); });
    oslo.command({"show", "tunnels"});
    server.command({"show", "mappings"});
    step.finish();
}

}  // namespace lispgped::cli::demos
