#include "lispgped/wire/control/eid.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <bit>

namespace lispgped::wire {
namespace {

constexpr std::uint64_t eid_mask(unsigned count) {
    return count == 0 ? 0 : ~std::uint64_t{0} << (64 - std::min(count, 64U));
}

}  // namespace

Eid::Eid(Iid iid, const Prefix& prefix)
    : iid_(iid),
      kind_(prefix.address.is_ipv4() ? Kind::ipv4 : Kind::ipv6),
      high_(prefix.network().address.high()),
      low_(prefix.network().address.low()),
      length_(prefix.length) {}

Eid::Eid(Iid iid, MacAddress address)
    : iid_(iid), kind_(Kind::mac), high_(address.bits << (64 - mac_bits)), length_(mac_bits) {}

unsigned Eid::bits() const {
    if (is_mac()) return mac_bits;
    return kind_ == Kind::ipv4 ? 32 : 128;
}

Prefix Eid::prefix() const {
    std::array<std::uint8_t, 16> octets{};
    store64(octets, 0, high_);
    store64(octets, 8, low_);
    return {IpAddress::from_bytes(Bytes{octets}.first(kind_ == Kind::ipv4 ? 4 : 16)), length_};
}

Eid Eid::widened(unsigned length) const {
    if (length >= length_) return *this;
    Eid wider = *this;
    wider.high_ &= eid_mask(length);
    wider.low_ &= eid_mask(length > 64 ? length - 64 : 0);
    wider.length_ = static_cast<std::uint8_t>(length);
    return wider;
}

Eid Eid::common_with(const Eid& other) const {
    const unsigned same = high_ != other.high_ ? std::countl_zero(high_ ^ other.high_)
                                               : 64 + std::countl_zero(low_ ^ other.low_);
    return widened(std::min(same, other.length()));
}

Eid Eid::first_host() const {
    Eid host = *this;
    host.length_ = static_cast<std::uint8_t>(bits());
    return host;
}

std::string Eid::to_string() const {
    if (!is_mac()) return prefix().to_string();
    return length_ == mac_bits ? mac().to_string() : fmt::format("{}/{}", mac().to_string(), length_);
}

}  // namespace lispgped::wire
