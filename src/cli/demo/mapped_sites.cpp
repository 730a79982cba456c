#include <fmt/core.h>

#include <array>

#include "lispgped/cli/demo/checks.hpp"

namespace lispgped::cli::demos {
namespace {

constexpr const char* map_server_configuration = R"(map-server:
  listen: [192.0.2.10]
  sites:
    oslo: {key: key-1, iid: 100, prefixes: [10.1.0.0/16]}
    paris: {key: key-2, iid: 100, prefixes: [10.2.0.0/16, 10.9.0.0/24]}
    rome: {key: key-3, iid: 100, prefixes: [10.3.0.0/16, 10.9.0.0/24]}
)";

std::string resolving_site(unsigned own, bool has_moving_prefix = false) {
    return fmt::format(R"(tunnels:
  blue:
    iid: 100
    addresses: [10.{0}.0.1/24{1}]
    mapping:
      resolvers: [192.0.2.10]
      servers: [{{address: 192.0.2.10, key: key-{0}}}]
      register: [10.{0}.0.0/16{2}]
      resolve: [10.0.0.0/8]
      advertise-gpe: true
)",
                       own, has_moving_prefix ? ", 10.9.0.1/24" : "",
                       has_moving_prefix ? ", 10.9.0.0/24" : "");
}

}  // namespace

void mapped_sites() {
    fmt::print("A map server at 192.0.2.10, and three sites that list no peers: oslo, paris and rome.\n");
    show_configuration("The map server", map_server_configuration);
    show_configuration("paris", resolving_site(2, true));
    Host server("map-server", "192.0.2.10", map_server_configuration);
    Host oslo("oslo", "192.0.2.1", resolving_site(1));
    Host paris("paris", "192.0.2.2", resolving_site(2, true));
    Host rome("rome", "192.0.2.3", resolving_site(3));
    Checks step({&oslo, &paris, &rome, &server});

    heading("Each site finds the others");
    const std::array<std::pair<const Host*, std::string>, 3> sites{
        {{&oslo, "10.1.0.1"}, {&paris, "10.2.0.1"}, {&rome, "10.3.0.1"}}};
    for (const auto& from : sites) {
        for (const auto& to : sites) {
            if (from == to) continue;
            step(fmt::format("{} pings {}", from.first->name(), to.first->name()),
                 [&] { return pinged(*from.first, from.second, to.second); });
        }
    }
    step("oslo pings 10.9.0.1 at paris", [&] { return pinged(oslo, "10.1.0.1", "10.9.0.1"); });
    oslo.command({"show", "mappings"});

    heading("10.9.0.0/24 moves from paris to rome");
    paris.write_configuration(resolving_site(2));
    rome.write_configuration(resolving_site(3, true));
    const auto began = std::chrono::steady_clock::now();
    paris.command({"reload"});
    rome.command({"reload"});
    fmt::print("\n");
    step("oslo pings 10.9.0.1 at rome", [&] {
        ping(oslo, "10.1.0.1", "10.9.0.1");
        const Seconds took = std::chrono::steady_clock::now() - began;
        return fmt::format("reached again {:.2f} s after the move began", took.count());
    });
    step("TCP to 10.9.0.1 at rome", [&] { return transferred(oslo, rome, "10.9.0.1"); });
    oslo.command({"show", "mappings"});
    step.finish();
}

}  // namespace lispgped::cli::demos
