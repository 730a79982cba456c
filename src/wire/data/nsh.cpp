#include "lispgped/wire/data/nsh.hpp"

namespace lispgped::wire {

std::optional<NshHeader> read_nsh_header(Bytes packet) {
    constexpr std::size_t base_size = 8, md_type1_size = 24;
    if (packet.size() < base_size || packet[0] >> 6 != 0) return std::nullopt;
    const NshHeader header{.oam = (packet[0] & 0x20) != 0,
                           .ttl = static_cast<std::uint8_t>(load16(packet, 0) >> 6 & 0x3f),
                           .length = std::size_t{4} * (packet[1] & 0x3f),
                           .md_type = static_cast<std::uint8_t>(packet[2] & 0x0f),
                           .next_protocol = packet[3],
                           .spi = load24(packet, 4),
                           .si = packet[7]};
    const bool suits_type = (header.md_type == 1 && header.length == md_type1_size) ||
                            (header.md_type == 2 && header.length >= base_size);
    if (!suits_type || header.length > packet.size()) return std::nullopt;
    return header;
}

}  // namespace lispgped::wire
