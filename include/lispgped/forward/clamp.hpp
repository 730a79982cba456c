#pragma once

#include "lispgped/forward/tables/tables.hpp"

namespace lispgped::forward {

/// If the payload is a TCP SYN, lowers its MSS so that full segments fit every path to the peer; without
/// one, to any peer. A checksum that is yet to be finished is left as it is.
void clamp_mss(const Tunnel& tunnel, const Peer* peer, const Payload& payload, bool has_checksum, Time now);

}  // namespace lispgped::forward
