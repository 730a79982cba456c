#pragma once

#include <sys/socket.h>

#include <cstdint>
#include <cstring>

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

}  // namespace lispgped::host
