#pragma once

#include "lispgped/forward/tables/tables.hpp"

namespace lispgped::forward {

/// Whether the packet passes whatever its group, because allowed flows depend on its kind: address
/// resolution and what bridges need for it, and ICMP errors about a packet that the destination sent.
bool is_exempt_from_groups(const Tunnel& tunnel, const Payload& payload);

}  // namespace lispgped::forward
