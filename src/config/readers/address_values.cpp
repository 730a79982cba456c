#include <fmt/core.h>

#include <algorithm>
#include <charconv>

#include "lispgped/config/readers/values.hpp"
#include "lispgped/config/text/unicode.hpp"

namespace lispgped::config {
namespace {

std::nullopt_t refuse_value(const Field& field, std::string_view why) {
    field.error(fmt::format("{} {}", field.text(), why));
    return std::nullopt;
}

bool is_ipv4_mapped(const wire::IpAddress& address) {
    return !address.is_ipv4() && address.high() == 0 && address.low() >> 32 == 0xffff;
}

/// RFC 1123 §2.1. The last label starts with a letter, so a mistyped address is not taken for a name.
bool is_dns_name(std::string_view name) {
    if (name.ends_with('.')) name.remove_suffix(1);
    if (name.size() > 253) return false;
    if (name.find_first_not_of("abcdefghijklmnopqrstuvwxyz0123456789-_.") != std::string_view::npos)
        return false;
    while (true) {
        const auto label = name.substr(0, name.find('.'));
        if (label.empty() || label.size() > 63 || label.starts_with('-') || label.ends_with('-'))
            return false;
        if (label.size() == name.size()) return label.front() >= 'a';
        name.remove_prefix(label.size() + 1);
    }
}

/// Such as 192.0.2.l or 192.0.2.x: three numbers and a slip.
bool starts_like_ipv4(std::string_view name) {
    return std::count(name.begin(), name.end(), '.') == 3 &&
           name.find_first_not_of("0123456789.") > name.rfind('.');
}

}  // namespace

std::optional<wire::IpAddress> to_underlay_address(const Field& field) {
    const auto address = wire::IpAddress::parse(field.text());
    if (!address) {
        const bool has_length = wire::Prefix::parse(field.text()).has_value();
        return field.expected(has_length ? "an address without a prefix length" : "an IPv4 or IPv6 address");
    }
    if (address->is_unspecified()) {
        return refuse_value(field,
                            "is the unspecified address; name one host (local and listen mean any "
                            "address when they are left out)");
    }
    if (!address->is_unicast())
        return refuse_value(field, "is a multicast or broadcast address; name one host");
    if (is_ipv4_mapped(*address)) return refuse_value(field, "is IPv4-mapped; write the IPv4 address itself");
    if (!address->is_ipv4() && address->is_link_local()) {
        return refuse_value(field, "is link-local; use a global or unique local address");
    }
    return address;
}

std::optional<std::variant<wire::IpAddress, std::string>> to_host(const Field& field) {
    if (wire::Prefix::parse(field.text())) return to_underlay_address(field);
    auto name = lower_case(field.text());
    if (is_dns_name(name) && !starts_like_ipv4(name) && !field.is_none()) return name;
    const bool has_port = std::count(name.begin(), name.end(), ':') == 1 || name.starts_with('[');
    return field.expected(has_port ? "an address or a DNS name (with a port: {address: HOST, port: PORT})"
                                   : "an IPv4 or IPv6 address or a DNS name");
}

std::optional<wire::Prefix> to_prefix(const Field& field) {
    const auto prefix = wire::Prefix::parse(field.text());
    if (!prefix) return field.expected("a prefix such as 10.2.0.0/16 or fd00:2::/64");
    if (prefix->network() != *prefix) {
        return refuse_value(
            field, fmt::format("has host bits set; did you mean {}?", prefix->network().to_string()));
    }
    if (prefix->address.is_unspecified() && field.text().find('/') == std::string_view::npos) {
        return refuse_value(field, fmt::format("needs a length; did you mean {}/0?", field.text()));
    }
    return prefix;
}

std::optional<wire::Prefix> to_device_address(const Field& field) {
    const auto prefix = wire::Prefix::parse(field.text());
    if (!prefix) return field.expected("an address and length such as 10.1.0.1/24 or fd00:1::1/64");
    const auto& address = prefix->address;
    if (!address.is_unicast() || is_ipv4_mapped(address) || (!address.is_ipv4() && address.is_loopback())) {
        return refuse_value(field, "cannot be the address of a device");
    }
    return prefix;
}

std::optional<wire::MacAddress> to_mac(const Field& field) {
    const auto mac = wire::MacAddress::parse(field.text());
    if (!mac) return field.expected("a MAC address such as 02:00:00:00:00:01");
    if (mac->is_group() || mac->bits == 0) return refuse_value(field, "is not a unicast MAC address");
    return mac;
}

std::optional<wire::Endpoint> to_endpoint(const Field& field) {
    const auto text = field.text();
    if (const auto colon = text.rfind(':'); colon != std::string_view::npos) {
        auto host = text.substr(0, colon);
        const bool bracketed = host.starts_with('[') && host.ends_with(']');
        if (bracketed) host = host.substr(1, host.size() - 2);
        const auto address = wire::IpAddress::parse(host);
        std::uint16_t port = 0;
        const auto* const last = text.data() + text.size();
        const auto end = std::from_chars(text.data() + colon + 1, last, port).ptr;
        if (address && address->is_ipv4() != bracketed && !address->is_multicast() && end == last &&
            port != 0) {
            return wire::Endpoint{*address, port};
        }
    }
    return field.expected("an address and port such as 127.0.0.1:9341 or [::1]:9341");
}

}  // namespace lispgped::config
