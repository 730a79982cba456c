#pragma once

#include <cstdint>
#include <optional>

#include "lispgped/wire/control/fields.hpp"

// Addresses in control messages: bare AFIs, and the Canonical Address Format of RFC 8060.
namespace lispgped::wire {

struct EidField {
    /// Of full length. None for AFI 0, and with a fault.
    std::optional<Eid> eid;
    std::optional<ControlError> fault;
    bool mac_as_ieee802 = false;
};

// These make the reader fail only where the field's end cannot be found.
EidField read_eid(FieldReader& in);
/// Sets the locator's address and data planes, if it has them.
void read_locator_address(FieldReader& in, LocatorRecord& locator);
/// The addresses in a locator of a segment: those of its replication list, or its own.
std::vector<IpAddress> read_replication_list(FieldReader& in);
NatInfo::Reply read_nat_lcaf(FieldReader& in);

/// Instance 0 is written as a bare address, which routers without LCAF can read.
void write_eid(FieldWriter& out, const std::optional<Eid>& eid, bool mac_as_ieee802 = false);
void write_locator_address(FieldWriter& out, const std::optional<IpAddress>& address,
                           std::optional<std::uint32_t> data_planes);
void write_replication_list(FieldWriter& out, const std::vector<LocatorRecord>& entries);
void write_nat_lcaf(FieldWriter& out, const NatInfo::Reply& reply);

}  // namespace lispgped::wire
