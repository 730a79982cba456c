#include "lispgped/host/link_counters.hpp"

#include <cstdlib>
#include <fstream>
#include <string>

namespace lispgped::host {

void for_each_transmit_drops(const std::function<void(std::string_view, std::uint64_t)>& visit) {
    // Eight columns of receiving; then bytes, packets, errors and drops.
    constexpr int columns = 12;
    std::ifstream table("/proc/thread-self/net/dev");
    for (std::string line; std::getline(table, line);) {
        const std::size_t start = line.find_first_not_of(' '), colon = line.find(':');
        if (colon == std::string::npos) continue;
        char* rest = &line[colon + 1];
        std::uint64_t number = 0;
        for (int column = 0; column < columns; ++column) number = std::strtoull(rest, &rest, 10);
        visit(std::string_view(line).substr(start, colon - start), number);
    }
}

}  // namespace lispgped::host
