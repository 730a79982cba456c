#pragma once

#include "lispgped/forward/inbound/admit.hpp"
#include "lispgped/wire/data/shim.hpp"

// To act on another shim protocol, write a reader in src/forward/shims/ and list it here.
namespace lispgped::forward {

enum class ShimOutcome : std::uint8_t { not_mine, read, malformed };

/// Sees each shim of each packet that a peer was entitled to send.
using ShimReader = ShimOutcome (*)(const wire::Shim& shim, const Peer& sender, const Now& now);

ShimOutcome read_ioam_shim(const wire::Shim& shim, const Peer& sender, const Now& now);

inline constexpr std::array<ShimReader, 1> shim_readers{read_ioam_shim};

// These two shims bear on the verdict, so they are the last steps of examine().

/// For a packet with shims and without a drop.
void read_signals_shim(const Admission& admission, Verdict& verdict);
bool is_signals_shim(const wire::Shim& shim, const Peer* sender);

/// For a tunnel with groups.
void apply_group_policy(const Admission& admission, Verdict& verdict);
bool is_group_shim_in_force(const wire::Shim& shim, const Tunnel& tunnel);

}  // namespace lispgped::forward
