#pragma once

#include "lispgped/forward/tables/tables.hpp"
#include "lispgped/wire/data/shim.hpp"

// To act on another shim protocol, write a reader in src/forward/shims/ and list it here.
namespace lispgped::forward {

enum class ShimOutcome : std::uint8_t { not_mine, read, malformed };

/// Sees each shim of each packet that a peer was entitled to send.
using ShimReader = ShimOutcome (*)(const wire::Shim& shim, const Peer& sender, const Now& now);

ShimOutcome read_ioam_shim(const wire::Shim& shim, const Peer& sender, const Now& now);

inline constexpr std::array<ShimReader, 1> shim_readers{read_ioam_shim};

}  // namespace lispgped::forward
