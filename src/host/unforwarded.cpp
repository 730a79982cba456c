#include "lispgped/host/unforwarded.hpp"

#include <fstream>
#include <sstream>

namespace lispgped::host {

std::uint64_t unforwarded_packets(wire::Family family) {
    std::string name, value;
    if (family == wire::Family::ipv6) {
        std::ifstream pairs("/proc/self/net/snmp6");
        while (pairs >> name >> value && name != "Ip6InAddrErrors") {
        }
    } else {
        // A line of names, and then a line of their values.
        std::ifstream lines("/proc/self/net/snmp");
        std::getline(std::getline(lines, name), value);
        std::istringstream names(name), values(value);
        while (names >> name && values >> value && name != "InAddrErrors") {
        }
    }
    std::uint64_t count = 0;
    if (name.ends_with("InAddrErrors")) std::istringstream(value) >> count;
    return count;
}

}  // namespace lispgped::host
