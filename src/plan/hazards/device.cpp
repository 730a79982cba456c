#include <fmt/core.h>

#include "lispgped/plan/hazards.hpp"
#include "lispgped/plan/routes.hpp"

namespace lispgped::plan {

void add_device_hazards(const config::Tunnel& tunnel, const Facts& facts, Hazards& hazards) {
    if (facts.device && !facts.has_own_device()) {
        hazards.push_back({Severity::error, "device", "another device has this name",
                           "rename the tunnel, or remove that device"});
    } else if (facts.is_running && !facts.device) {
        hazards.push_back({Severity::warning, "device", "its device is not in this network namespace",
                           "if it was moved, give it addresses and routes there; it is made again here when "
                           "it is deleted"});
    } else if (facts.is_running && !facts.device->up && (!facts.vrf || facts.vrf->link)) {
        hazards.push_back({Severity::error, "device-down", "its device has been set down",
                           fmt::format("ip link set dev {} up", facts.device->name)});
    }
    if (facts.has_own_device() && facts.device->name != tunnel.name) {
        hazards.push_back({Severity::warning, "device",
                           fmt::format("its device has been renamed to {}, and a restart would replace it",
                                       facts.device->name),
                           "lispgped reload"});
    }
    if (facts.has_own_device() && !facts.device->has_ipv6 && routes_family(tunnel, wire::Family::ipv6)) {
        hazards.push_back(
            {Severity::warning, "ipv6",
             "IPv6 is disabled on its device, so its IPv6 addresses and routes are left out",
             fmt::format("give it an MTU of 1280 or more, and sysctl -w net.ipv6.conf.{}.disable_ipv6=0",
                         facts.device->name)});
    }
    add_bridge_hazards(tunnel, facts, hazards);
}

void add_local_hazards(const std::map<wire::IpAddress, Presence>& local, Hazards& hazards) {
    for (const auto& [ip, presence] : local) {
        if (presence == Presence::usable) continue;
        const std::string address = ip.to_string();
        if (presence == Presence::missing) {
            hazards.push_back({Severity::error, "local-address", address + " is not an address of this host",
                               fmt::format("correct the file, or ip address add {} dev DEVICE", address)});
        } else if (presence == Presence::tentative) {
            hazards.push_back({Severity::error, "local-address",
                               address + " has not passed duplicate address detection",
                               "check that its link is up, and that no other host has the address"});
        } else {
            hazards.push_back({Severity::warning, "local-address", address + " is on a link that is down",
                               "check the cable and the other end of the link"});
        }
    }
}

}  // namespace lispgped::plan
