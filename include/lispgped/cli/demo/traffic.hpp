#pragma once

#include <chrono>
#include <cstdint>
#include <string>
#include <vector>

#include "lispgped/cli/demo/hosts.hpp"
#include "lispgped/wire/address.hpp"

// The demo's traffic. Each function throws if its traffic does not arrive as it was sent.
namespace lispgped::cli::demos {

using Seconds = std::chrono::duration<double>;

/// Repeats an echo request until one is answered, and returns that one's round trip.
Seconds ping(const Host& from, const std::string& source, const std::string& destination);

struct Transferred {
    std::uint64_t octets = 0;
    Seconds duration{};
};

/// Sends TCP for a while, comparing every octet on arrival.
Transferred transfer(const Host& from, const Host& to, const std::string& address, Seconds duration);

struct Sighting {
    wire::Endpoint source;
    wire::Endpoint destination;
    std::vector<std::uint8_t> lisp_header;
};

/// Pings, and picks the request off the underlay as it reaches `to`.
Sighting sniff_ping(const Host& from, const Host& to, const std::string& source,
                    const std::string& destination);

}  // namespace lispgped::cli::demos
