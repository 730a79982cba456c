#pragma once

#include <array>
#include <optional>
#include <string>
#include <vector>

#include "lispgped/wire/address.hpp"

namespace lispgped::host {

/// What is known of a name's addresses.
struct NameAnswer {
    /// By wire::Family, and sorted. Empty says that there is no such record; none, that nobody has said.
    std::array<std::optional<std::vector<wire::IpAddress>>, 2> families;
    /// Why a family has none.
    std::string failure;

    /// Of a source that tells all it has at once.
    static NameAnswer of(const std::vector<wire::IpAddress>& addresses);
    /// Takes those of the addresses that are of this family and can be RLOCs.
    void set(wire::Family family, const std::vector<wire::IpAddress>& addresses);

    bool is_definite() const { return families[0] && families[1]; }
    bool has_address() const;
    std::vector<wire::IpAddress> addresses() const;
    bool operator==(const NameAnswer&) const = default;
};

/// The C library's answer does not tell a family that has no record from one whose query failed. DNS's own
/// answer, which is none while it is awaited, does.
NameAnswer completed(NameAnswer library, const NameAnswer& dns);

}  // namespace lispgped::host
