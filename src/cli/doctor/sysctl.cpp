#include "lispgped/cli/doctor/sysctl.hpp"

#include <fmt/core.h>
#include <net/route.h>

#include <algorithm>
#include <fstream>
#include <set>
#include <sstream>

namespace lispgped::cli {
namespace {

/// The links on which the kernel has learned a route from a router advertisement.
std::set<std::string> advertised_links() {
    std::set<std::string> links;
    std::ifstream routes("/proc/net/ipv6_route");
    for (std::string line; std::getline(routes, line);) {
        std::istringstream fields(line);
        std::string field;
        unsigned flags = 0;
        constexpr int fields_before_flags = 8;
        for (int skipped = 0; skipped < fields_before_flags; ++skipped) fields >> field;
        if (fields >> std::hex >> flags >> field && (flags & RTF_ADDRCONF) != 0) links.insert(field);
    }
    return links;
}

}  // namespace

std::optional<int> read_sysctl(const std::string& path) {
    int value = 0;
    return std::ifstream("/proc/sys/net/" + path) >> value ? std::optional(value) : std::nullopt;
}

std::optional<int> device_sysctl(const char* family, const std::string& device, const char* name) {
    const auto own = read_sysctl(fmt::format("{}/conf/{}/{}", family, device, name));
    return own ? own : read_sysctl(fmt::format("{}/conf/default/{}", family, name));
}

std::optional<bool> forwards(wire::Family family, const std::string& device) {
    const auto on = family == wire::Family::ipv4 ? device_sysctl("ipv4", device, "forwarding")
                                                 : read_sysctl("ipv6/conf/all/forwarding");
    return on ? std::optional(*on != 0) : std::nullopt;
}

std::string forwarding_assignments(wire::Family family) {
    if (family == wire::Family::ipv4) return "net.ipv4.conf.all.forwarding=1";
    // A router forgets those routes, and heeds no more advertisements, unless accept_ra is 2 beforehand.
    std::string assignments;
    for (std::string link : advertised_links()) {
        if (device_sysctl("ipv6", link, "accept_ra") != 1) continue;
        std::ranges::replace(link, '.', '/');
        assignments += fmt::format("net.ipv6.conf.{}.accept_ra=2 ", link);
    }
    return assignments + "net.ipv6.conf.all.forwarding=1";
}

}  // namespace lispgped::cli
