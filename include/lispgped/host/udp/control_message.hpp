#pragma once

#include <netinet/in.h>
#include <sys/socket.h>

#include <cstdint>
#include <cstring>

#include "lispgped/wire/address.hpp"

namespace lispgped::host {

/// Appends to the message's ancillary data, which must have room.
template <typename Value>
void add_control(msghdr& message, int level, int type, const Value& value) {
    auto* control =
        reinterpret_cast<cmsghdr*>(static_cast<std::uint8_t*>(message.msg_control) + message.msg_controllen);
    *control = {.cmsg_len = CMSG_LEN(sizeof value), .cmsg_level = level, .cmsg_type = type};
    std::memcpy(CMSG_DATA(control), &value, sizeof value);
    message.msg_controllen += CMSG_SPACE(sizeof value);
}

/// Chooses our address for the message.
inline void add_source(msghdr& message, const wire::IpAddress& source) {
    std::array<std::uint8_t, 16> octets{};
    source.write(octets);
    if (source.is_ipv4()) {
        in_pktinfo info{};
        std::memcpy(&info.ipi_spec_dst, octets.data(), sizeof info.ipi_spec_dst);
        return add_control(message, IPPROTO_IP, IP_PKTINFO, info);
    }
    in6_pktinfo info{};
    std::memcpy(&info.ipi6_addr, octets.data(), sizeof info.ipi6_addr);
    add_control(message, IPPROTO_IPV6, IPV6_PKTINFO, info);
}

}  // namespace lispgped::host
