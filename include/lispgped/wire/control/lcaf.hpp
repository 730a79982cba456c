#pragma once

#include <cstdint>
#include <optional>

#include "lispgped/wire/control/fields.hpp"

// Addresses in control messages: bare AFIs, and the Canonical Address Format of RFC 8060, one level deep.
namespace lispgped::wire {

/// An EID of full length. None for AFI 0, and on failure.
std::optional<Eid> read_eid(FieldReader& in);
/// Sets the locator's address and data planes.
void read_locator_address(FieldReader& in, LocatorRecord& locator);

/// Instance 0 is written as a bare address, which routers without LCAF can read.
void write_eid(FieldWriter& out, const std::optional<Eid>& eid);
void write_locator_address(FieldWriter& out, const std::optional<IpAddress>& address,
                           std::optional<std::uint32_t> data_planes);

}  // namespace lispgped::wire
