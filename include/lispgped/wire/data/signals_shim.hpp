#pragma once

#include "lispgped/wire/data/shim.hpp"

// Our own shim for what RFC 9305 takes out of the header: N, E, V and their fields. docs/failover.md has the
// layout.
namespace lispgped::wire {

/// The shim's Type. Its protocol is an experimental one, which others may use too.
inline constexpr std::uint8_t signals_type = 0x53;
inline constexpr std::size_t signals_size = 8;

/// Replaces the header's nonce, echo request and map versions. False if the length is wrong.
bool read_signals(Bytes data, LispHeader& header);

/// Writes signals_size octets from those three.
void write_signals(const LispHeader& header, MutableBytes out);

}  // namespace lispgped::wire
