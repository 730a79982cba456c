#pragma once

#include <compare>
#include <cstdint>
#include <string>

#include "lispgped/wire/address.hpp"
#include "lispgped/wire/identifiers.hpp"

namespace lispgped::wire {

/// The key of a mapping: an instance, and an IP or MAC prefix without host bits.
/// In sorted order a prefix is followed at once by everything that it contains.
class Eid {
public:
    enum class Kind : std::uint8_t { ipv4, ipv6, mac };
    static constexpr unsigned mac_bits = 48;

    Eid() = default;
    Eid(Iid iid, const Prefix& prefix);
    Eid(Iid iid, const IpAddress& address) : Eid(iid, Prefix::host(address)) {}
    Eid(Iid iid, MacAddress address);
    /// What all sites of an Ethernet segment register: its broadcast group.
    static Eid segment(Iid iid) { return {iid, broadcast_mac}; }

    Iid iid() const { return iid_; }
    Kind kind() const { return kind_; }
    bool is_mac() const { return kind_ == Kind::mac; }
    bool is_segment() const { return *this == segment(iid_); }
    unsigned length() const { return length_; }
    /// The length of a host's EID of this kind.
    unsigned bits() const;
    /// Unless is_mac().
    Prefix prefix() const;
    /// If is_mac().
    MacAddress mac() const { return {high_ >> (64 - mac_bits)}; }

    /// The prefix of at most `length` bits that contains this one.
    Eid widened(unsigned length) const;
    /// The lowest address in the prefix.
    Eid first_host() const;
    bool contains(const Eid& other) const { return other.widened(length_) == *this; }
    /// The longest prefix that contains both, which are of one instance and kind.
    Eid common_with(const Eid& other) const;
    bool overlaps(const Eid& other) const { return contains(other) || other.contains(*this); }

    /// Without the instance. A whole MAC address has no length.
    std::string to_string() const;
    auto operator<=>(const Eid&) const = default;

private:
    Iid iid_{};
    Kind kind_ = Kind::ipv4;
    std::uint64_t high_ = 0;
    std::uint64_t low_ = 0;
    std::uint8_t length_ = 0;
};

}  // namespace lispgped::wire
