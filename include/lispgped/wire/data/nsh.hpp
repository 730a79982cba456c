#pragma once

#include <optional>

#include "lispgped/wire/bytes.hpp"

namespace lispgped::wire {

/// RFC 8300 section 2.
struct NshHeader {
    bool oam = false;
    std::uint8_t ttl = 0;
    /// In octets, with the context headers.
    std::size_t length = 0;
    std::uint8_t md_type = 0;
    /// 1 IPv4, 2 IPv6, 3 Ethernet, as in LISP-GPE.
    std::uint8_t next_protocol = 0;
    std::uint32_t spi = 0;
    std::uint8_t si = 0;
};

/// None unless the version is 0, the MD type is 1 or 2, and the length suits both the type and the packet.
std::optional<NshHeader> read_nsh_header(Bytes packet);

}  // namespace lispgped::wire
