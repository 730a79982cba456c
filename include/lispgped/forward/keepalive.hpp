#pragma once

#include <algorithm>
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
    /// May be padded, and asks for as much back to the port that it came from, which shows what sizes pass.
    echo,
    echo_reply,
    /// To a relay: a token, which shows that its source port is that of a router's data.
    port_claim,
};

/// Padding starts with the size of the echo, so that a reply which had to be cut short still tells it.
inline constexpr std::size_t least_padded_echo = 10;

constexpr std::array<std::uint8_t, 8> encode_keepalive(Keepalive kind, wire::Iid iid) {
    constexpr std::uint8_t i_and_p_flags = 0x0c;
    std::array<std::uint8_t, 8> octets{i_and_p_flags, 0, static_cast<std::uint8_t>(kind)};
    wire::store32(octets, 4, wire::value(iid) << 8);
    return octets;
}

constexpr std::optional<Keepalive> read_keepalive(wire::Bytes datagram) {
    if (datagram.size() < 8 || datagram[3] != 0) return std::nullopt;
    for (const Keepalive kind : {Keepalive::plain, Keepalive::challenge, Keepalive::echo,
                                 Keepalive::echo_reply, Keepalive::port_claim}) {
        if (wire::load32(datagram, 0) == wire::load32(encode_keepalive(kind, {}), 0) &&
            (datagram.size() == 8 || kind >= Keepalive::echo))
            return kind;
    }
    return std::nullopt;
}

/// Fills all of `out`.
constexpr void write_echo(wire::Iid iid, wire::MutableBytes out, Keepalive kind = Keepalive::echo) {
    std::ranges::fill(out, 0);
    std::ranges::copy(encode_keepalive(kind, iid), out.begin());
    if (out.size() >= least_padded_echo) wire::store16(out, 8, out.size());
}

/// Zeros come first, so that a relay which takes it for IP finds none.
inline constexpr std::size_t port_claim_size = 20, port_token_at = 12;

constexpr std::array<std::uint8_t, port_claim_size> encode_port_claim(wire::Iid iid, std::uint64_t token) {
    std::array<std::uint8_t, port_claim_size> octets{};
    std::ranges::copy(encode_keepalive(Keepalive::port_claim, iid), octets.begin());
    wire::store64(octets, port_token_at, token);
    return octets;
}

constexpr std::size_t echoed_size(wire::Bytes reply) {
    return reply.size() < least_padded_echo ? reply.size() : wire::load16(reply, 8);
}

}  // namespace lispgped::forward
