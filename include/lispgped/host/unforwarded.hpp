#pragma once

#include <cstdint>

#include "lispgped/wire/address.hpp"

namespace lispgped::host {

/// The packets for other hosts that the kernel has discarded, which it does while forwarding is off.
std::uint64_t unforwarded_packets(wire::Family family);

}  // namespace lispgped::host
