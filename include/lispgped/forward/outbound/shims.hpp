#pragma once

#include "lispgped/forward/tables/tables.hpp"

namespace lispgped::forward {

/// Writes the shims of a packet, but for the IOAM fields: that of the source's `group` unless it is null,
/// and then the treatment's. `header` has what the signals shim is to say.
void write_shims(const Treatment& treatment, const Group* group, const wire::LispHeader& header,
                 wire::NextProtocol payload, wire::MutableBytes out);

/// Numbers and dates the IOAM option, with which `shims` ends.
void stamp_ioam(const Peer& peer, const Now& now, wire::MutableBytes shims);

}  // namespace lispgped::forward
