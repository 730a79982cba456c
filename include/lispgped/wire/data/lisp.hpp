#pragma once

#include <optional>

#include "lispgped/wire/bytes.hpp"
#include "lispgped/wire/data/dialect.hpp"
#include "lispgped/wire/identifiers.hpp"

namespace lispgped::wire {

inline constexpr std::size_t lisp_header_size = 8;

/// RFC 9305 section 6.1. Any octet may stand here.
enum class NextProtocol : std::uint8_t { ipv4 = 1, ipv6 = 2, ethernet = 3, nsh = 4 };

constexpr std::uint8_t value(NextProtocol protocol) {
    return static_cast<std::uint8_t>(protocol);
}
constexpr bool is_shim(NextProtocol protocol) {
    return value(protocol) >= 0x80;
}
constexpr bool is_experimental(NextProtocol protocol) {
    return value(protocol) == 0x7e || value(protocol) == 0x7f;
}

struct MapVersions {
    std::uint16_t source = 0;
    std::uint16_t destination = 0;
    bool operator==(const MapVersions&) const = default;
};

/// What a data header means. Each optional is one flag.
struct LispHeader {
    std::optional<NextProtocol> next_protocol;    // P
    std::optional<Iid> iid;                       // I
    std::optional<std::uint32_t> nonce;           // N
    bool echo_request = false;                    // E
    std::optional<MapVersions> map_versions;      // V
    std::optional<std::uint32_t> locator_status;  // L
    std::uint8_t key_id = 0;                      // KK
    bool oam = false;                             // draft-lewis-02 only
    std::uint8_t version = 0;                     // draft-lewis-02 only
    bool operator==(const LispHeader&) const = default;
};

// Each of these takes at least lisp_header_size octets.

/// The same in every dialect. I=0 reads as IID 0.
Iid read_iid(Bytes header);

/// Leaves out whatever the sender's dialect says to ignore.
LispHeader read_lisp_header(Bytes header, Dialect sender);

/// Leaves out whatever the dialect cannot say, and cuts a nonce or version to the width that it has.
void write_lisp_header(const LispHeader& header, Dialect dialect, MutableBytes out);

}  // namespace lispgped::wire
