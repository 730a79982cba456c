#pragma once

#include <array>
#include <compare>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

#include "lispgped/wire/bytes.hpp"
#include "lispgped/wire/hash.hpp"

namespace lispgped::wire {

enum class Family : std::uint8_t { ipv4, ipv6 };

/// Ordered by family, then numerically. The default is 0.0.0.0.
class IpAddress {
public:
    constexpr IpAddress() = default;

    /// From 4 or 16 octets in network order.
    static constexpr IpAddress from_bytes(Bytes octets) {
        if (octets.size() == 4) return {Family::ipv4, std::uint64_t{load32(octets, 0)} << 32, 0};
        return {Family::ipv6, load64(octets, 0), load64(octets, 8)};
    }
    static constexpr IpAddress any(Family family) { return {family, 0, 0}; }
    /// Refuses what is ambiguous, such as 010.0.0.1.
    static std::optional<IpAddress> parse(std::string_view text);

    constexpr Family family() const { return family_; }
    constexpr bool is_ipv4() const { return family_ == Family::ipv4; }
    constexpr std::size_t size() const { return is_ipv4() ? 4 : 16; }
    constexpr unsigned bits() const { return is_ipv4() ? 32 : 128; }
    /// The address as a left-aligned 128-bit number: IPv4 fills the top half of high().
    constexpr std::uint64_t high() const { return high_; }
    constexpr std::uint64_t low() const { return low_; }

    /// Writes size() octets in network order.
    constexpr void write(MutableBytes out) const {
        if (is_ipv4()) return store32(out, 0, static_cast<std::uint32_t>(high_ >> 32));
        store64(out, 0, high_);
        store64(out, 8, low_);
    }

    /// With all but the first `length` bits cleared.
    IpAddress masked(unsigned length) const;
    constexpr bool is_unspecified() const { return high_ == 0 && low_ == 0; }
    bool is_multicast() const;
    bool is_loopback() const;
    bool is_link_local() const;
    /// Names one host: not unspecified, multicast or the limited broadcast address.
    bool is_unicast() const;

    std::string to_string() const;
    auto operator<=>(const IpAddress&) const = default;

private:
    constexpr IpAddress(Family family, std::uint64_t high, std::uint64_t low)
        : family_(family), high_(high), low_(low) {}

    Family family_ = Family::ipv4;
    std::uint64_t high_ = 0;
    std::uint64_t low_ = 0;
};

constexpr std::size_t hash_value(const IpAddress& address) {
    return mix(mix(0, address.high()), address.low());
}

/// An address and a length. Host bits are kept, so this also stands for an address on a device.
struct Prefix {
    IpAddress address;
    std::uint8_t length = 0;

    static constexpr Prefix host(const IpAddress& address) {
        return {address, static_cast<std::uint8_t>(address.bits())};
    }
    /// A bare address reads as a host prefix.
    static std::optional<Prefix> parse(std::string_view text);

    Prefix network() const { return {address.masked(length), length}; }
    /// The highest address in it.
    IpAddress last() const;
    bool contains(const IpAddress& other) const;
    bool contains(const Prefix& other) const { return other.length >= length && contains(other.address); }
    std::string to_string() const;
    auto operator<=>(const Prefix&) const = default;
};

constexpr std::size_t hash_value(const Prefix& prefix) {
    return mix(hash_value(prefix.address), prefix.length);
}

struct Endpoint {
    IpAddress address;
    std::uint16_t port = 0;

    /// 192.0.2.1:4341 or [2001:db8::1]:4341.
    std::string to_string() const;
    auto operator<=>(const Endpoint&) const = default;
};

constexpr std::size_t hash_value(const Endpoint& endpoint) {
    return mix(mix(endpoint.port, endpoint.address.high()), endpoint.address.low());
}

struct MacAddress {
    /// The six octets, the first one highest.
    std::uint64_t bits = 0;

    static constexpr MacAddress from_bytes(Bytes octets) {
        return {std::uint64_t{load16(octets, 0)} << 32 | load32(octets, 2)};
    }
    /// Six pairs of hex digits, joined by colons or by hyphens.
    static std::optional<MacAddress> parse(std::string_view text);

    constexpr void write(MutableBytes out) const {
        store16(out, 0, bits >> 32);
        store32(out, 2, static_cast<std::uint32_t>(bits));
    }
    /// Multicast or broadcast.
    constexpr bool is_group() const { return (bits >> 40 & 1) != 0; }
    std::string to_string() const;
    auto operator<=>(const MacAddress&) const = default;
};

constexpr std::size_t hash_value(const MacAddress& mac) {
    return mix(0, mac.bits);
}

inline constexpr MacAddress broadcast_mac{0xffff'ffff'ffff};

}  // namespace lispgped::wire
