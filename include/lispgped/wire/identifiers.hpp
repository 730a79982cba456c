#pragma once

#include <cstdint>

namespace lispgped::wire {

/// Instance ID: 24 bits.
enum class Iid : std::uint32_t {};
/// Differentiated Services code point: 6 bits.
enum class Dscp : std::uint8_t {};
/// 802.1Q VLAN identifier: 12 bits.
enum class Vid : std::uint16_t {};
enum class Ecn : std::uint8_t { not_ect = 0, ect1 = 1, ect0 = 2, ce = 3 };

constexpr std::uint32_t value(Iid iid) {
    return static_cast<std::uint32_t>(iid);
}
constexpr std::uint8_t value(Dscp dscp) {
    return static_cast<std::uint8_t>(dscp);
}
constexpr std::uint16_t value(Vid vid) {
    return static_cast<std::uint16_t>(vid);
}

/// The IPv4 TOS octet or the IPv6 Traffic Class.
struct TrafficClass {
    std::uint8_t octet = 0;

    static constexpr TrafficClass of(Dscp dscp, Ecn ecn) {
        return {static_cast<std::uint8_t>(value(dscp) << 2 | static_cast<int>(ecn))};
    }
    constexpr Dscp dscp() const { return static_cast<Dscp>(octet >> 2); }
    constexpr Ecn ecn() const { return static_cast<Ecn>(octet & 3); }
    bool operator==(const TrafficClass&) const = default;
};

inline constexpr std::uint32_t max_iid = 0xffffff;
inline constexpr std::uint16_t data_port = 4341;
inline constexpr std::uint16_t control_port = 4342;

}  // namespace lispgped::wire
