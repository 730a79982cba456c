#include "lispgped/wire/address.hpp"

#include <arpa/inet.h>
#include <fmt/core.h>

#include <charconv>

namespace lispgped::wire {
namespace {

constexpr std::uint64_t leading_ones(unsigned count) {
    if (count == 0) return 0;
    return count >= 64 ? ~std::uint64_t{0} : ~std::uint64_t{0} << (64 - count);
}

std::optional<unsigned> whole_number(std::string_view digits, int base) {
    unsigned number = 0;
    const auto [end, error] = std::from_chars(digits.data(), digits.data() + digits.size(), number, base);
    if (error != std::errc{} || end != digits.data() + digits.size()) return std::nullopt;
    return number;
}

}  // namespace

std::optional<IpAddress> IpAddress::parse(std::string_view text) {
    if (text.find('\0') != std::string_view::npos) return std::nullopt;
    const std::string terminated(text);
    std::array<std::uint8_t, 16> octets{};
    if (inet_pton(AF_INET, terminated.c_str(), octets.data()) == 1) return from_bytes(Bytes(octets).first(4));
    if (inet_pton(AF_INET6, terminated.c_str(), octets.data()) == 1) return from_bytes(octets);
    return std::nullopt;
}

IpAddress IpAddress::masked(unsigned length) const {
    return {family_, high_ & leading_ones(length), low_ & leading_ones(length > 64 ? length - 64 : 0)};
}

bool IpAddress::is_multicast() const {
    return is_ipv4() ? high_ >> 60 == 0xe : high_ >> 56 == 0xff;
}

bool IpAddress::is_loopback() const {
    return is_ipv4() ? high_ >> 56 == 127 : high_ == 0 && low_ == 1;
}

bool IpAddress::is_link_local() const {
    return is_ipv4() ? high_ >> 48 == 0xa9fe : high_ >> 54 == 0xfe80 >> 6;
}

bool IpAddress::is_unicast() const {
    return !is_unspecified() && !is_multicast() && (!is_ipv4() || high_ != leading_ones(32));
}

std::string IpAddress::to_string() const {
    std::array<std::uint8_t, 16> octets{};
    write(octets);
    std::array<char, INET6_ADDRSTRLEN> text{};
    return inet_ntop(is_ipv4() ? AF_INET : AF_INET6, octets.data(), text.data(), text.size());
}

std::optional<Prefix> Prefix::parse(std::string_view text) {
    const auto slash = text.find('/');
    const auto address = IpAddress::parse(text.substr(0, slash));
    if (!address) return std::nullopt;
    if (slash == std::string_view::npos) return host(*address);
    const auto length = whole_number(text.substr(slash + 1), 10);
    if (!length || *length > address->bits()) return std::nullopt;
    return Prefix{*address, static_cast<std::uint8_t>(*length)};
}

IpAddress Prefix::last() const {
    std::array<std::uint8_t, 16> octets{};
    address.write(octets);
    for (unsigned bit = length; bit < address.bits(); ++bit)
        octets[bit / 8] |= static_cast<std::uint8_t>(0x80 >> bit % 8);
    return IpAddress::from_bytes(std::span(octets).first(address.size()));
}

bool Prefix::contains(const IpAddress& other) const {
    return other.masked(length) == address.masked(length);
}

std::string Prefix::to_string() const {
    return fmt::format("{}/{}", address.to_string(), length);
}

std::string Endpoint::to_string() const {
    if (address.is_ipv4()) return fmt::format("{}:{}", address.to_string(), port);
    return fmt::format("[{}]:{}", address.to_string(), port);
}

std::optional<MacAddress> MacAddress::parse(std::string_view text) {
    if (text.size() != 17 || (text[2] != ':' && text[2] != '-')) return std::nullopt;
    MacAddress mac;
    for (std::size_t at = 0; at < text.size(); at += 3) {
        const auto octet = whole_number(text.substr(at, 2), 16);
        if (!octet || (at > 0 && text[at - 1] != text[2])) return std::nullopt;
        mac.bits = mac.bits << 8 | *octet;
    }
    return mac;
}

std::string MacAddress::to_string() const {
    std::array<std::uint8_t, 6> octets{};
    write(octets);
    return fmt::format("{:02x}:{:02x}:{:02x}:{:02x}:{:02x}:{:02x}", octets[0], octets[1], octets[2],
                       octets[3], octets[4], octets[5]);
}

}  // namespace lispgped::wire
