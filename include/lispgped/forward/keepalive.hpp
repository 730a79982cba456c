#pragma once

#include <array>

#include "lispgped/config/settings.hpp"
#include "lispgped/wire/bytes.hpp"

// A keepalive is a LISP-GPE header with the reserved Next Protocol 0, and no payload. A router that does not
// know it reads a whole header, and finds nothing to deliver.
namespace lispgped::forward {

enum class Keepalive : std::uint8_t {
    plain,
    /// Asks for a plain one in return, which shows that the data port is open both ways.
    challenge,
};

constexpr std::array<std::uint8_t, 8> encode_keepalive(Keepalive kind, wire::Iid iid) {
    constexpr std::uint8_t i_and_p_flags = 0x0c;
    std::array<std::uint8_t, 8> octets{i_and_p_flags, 0, static_cast<std::uint8_t>(kind)};
    wire::store32(octets, 4, wire::value(iid) << 8);
    return octets;
}

constexpr std::optional<Keepalive> read_keepalive(wire::Bytes datagram) {
    if (datagram.size() != 8) return std::nullopt;
    for (const Keepalive kind : {Keepalive::plain, Keepalive::challenge}) {
        if (wire::load32(datagram, 0) == wire::load32(encode_keepalive(kind, {}), 0)) return kind;
    }
    return std::nullopt;
}

}  // namespace lispgped::forward
