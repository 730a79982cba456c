#include <fmt/core.h>
#include <nlohmann/json.hpp>

#include <array>
#include <functional>

#include "lispgped/cli/demo/traffic.hpp"
#include "lispgped/cli/verbs.hpp"
#include "lispgped/cli/views/terminal.hpp"
#include "lispgped/cli/views/units.hpp"

namespace lispgped::cli::demos {
namespace {

/// Ends the demo at the first check that fails, since the later ones build on it.
class Checks {
public:
    explicit Checks(std::vector<Host*> hosts) : hosts_(std::move(hosts)) {}

    /// `action` returns what it saw, or throws.
    void operator()(const std::string& what, const std::function<std::string()>& action) {
        try {
            const std::string seen = action();
            fmt::print("  {}  {:<34} {}\n", styled("ok", Style::good), what, seen);
            std::fflush(stdout);
            ++passed_;
        } catch (const std::exception& error) {
            fmt::print("  {}  {}\n", styled("FAILED", Style::bad), what);
            std::fflush(stdout);
            for (const Host* host : hosts_) host->print_log();
            throw std::runtime_error(what + ": " + error.what());
        }
    }

    void finish() {
        fmt::print("\n");
        (*this)("stop the daemons", [&] {
            for (Host* host : hosts_) host->stop();
            return "each exited with status 0";
        });
        fmt::print("\nAll {} checks passed. The sites are gone, and this host is as it was.\n", passed_);
    }

private:
    std::vector<Host*> hosts_;
    unsigned passed_ = 0;
};

void heading(const std::string& text) {
    fmt::print("\n{}\n", styled(text, Style::bold));
}

void show_configuration(const std::string& name, const std::string& configuration) {
    heading(name + "'s configuration");
    fmt::print("{}", configuration);
}

std::string pinged(const Host& from, const std::string& source, const std::string& destination) {
    return fmt::format("answered in {:.2f} ms", ping(from, source, destination).count() * 1e3);
}

std::string transferred(const Host& from, const Host& to, const std::string& address) {
    const auto [octets, duration] = transfer(from, to, address, Seconds(1));
    return fmt::format("{} intact, at {}", byte_count(octets),
                       bit_rate(8 * static_cast<double>(octets) / duration.count()));
}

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

}  // namespace
}  // namespace lispgped::cli::demos

namespace lispgped::cli {

int demo(std::string_view scenario) {
    demos::isolate();
    if (scenario == "mapping") {
        demos::mapped_sites();
    } else {
        demos::two_sites();
    }
    return exit_done;
}

}  // namespace lispgped::cli
