#pragma once

#include <doctest/doctest.h>

#include <chrono>
#include <string_view>
#include <utility>

#include "hex.hpp"
#include "lispgped/mapping/context.hpp"

namespace lispgped::mapping::fixture {

using std::chrono::milliseconds;
using std::chrono::minutes;
using std::chrono::seconds;

inline wire::IpAddress ip(std::string_view text) {
    return wire::IpAddress::parse(text).value();
}

inline wire::Prefix prefix(std::string_view text) {
    return wire::Prefix::parse(text).value();
}

inline wire::Eid eid(std::string_view text) {
    return {wire::Iid{100}, prefix(text)};
}

inline wire::MapRecord record(std::string_view text, std::string_view rloc = {}, std::uint32_t ttl = 10) {
    wire::MapRecord made{.eid = eid(text), .ttl_minutes = ttl};
    if (!rloc.empty()) made.locators.push_back({.address = ip(rloc)});
    return made;
}

/// A host at 192.0.2.1 whose clocks the test moves.
struct World : Context {
    World() {
        now = Time{} + std::chrono::hours{1};
        route_source = [](const wire::IpAddress&, const auto&) { return std::optional{ip("192.0.2.1")}; };
    }

    /// Wakes the part exactly when it asks to be woken, as the daemon does.
    template <typename Part>
    std::vector<Datagram> run(Part& part, Interval span = {}) {
        const Time end = now + span;
        for (part.advance(*this); part.deadline() <= end; part.advance(*this)) {
            REQUIRE(part.deadline() > now);  // or the daemon would spin
            now = part.deadline();
        }
        now = end;
        return std::exchange(datagrams, {});
    }
};

template <typename Message>
Message read(const Datagram& datagram) {
    const wire::ControlMessage message = wire::parse_control(datagram.octets);
    const auto* wrapped = std::get_if<wire::EncapsulatedControl>(&message);
    return std::get<Message>(wrapped != nullptr ? wire::parse_control(wrapped->message) : message);
}

}  // namespace lispgped::mapping::fixture
