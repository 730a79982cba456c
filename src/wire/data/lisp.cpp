#include "lispgped/wire/data/lisp.hpp"

namespace lispgped::wire {
namespace {

constexpr std::uint8_t n_flag = 0x80, l_flag = 0x40, e_flag = 0x20, v_flag = 0x10, i_flag = 0x08;
constexpr std::uint8_t p_flag = 0x04, kk_bits = 0x03, lewis_oam_flag = 0x01;

// The Next Protocol takes 8 of the nonce field's 24 bits.
constexpr unsigned nonce_bits(bool gpe) {
    return gpe ? 16 : 24;
}

void read_nonce_field(std::uint8_t flags, std::uint32_t field, unsigned bits, LispHeader& header) {
    // N wins over V (RFC 9300 section 5.3).
    if ((flags & n_flag) != 0) {
        header.nonce = field;
        header.echo_request = (flags & e_flag) != 0;
    } else if ((flags & v_flag) != 0) {
        header.map_versions = {static_cast<std::uint16_t>(field >> bits / 2),
                               static_cast<std::uint16_t>(field & ((1U << bits / 2) - 1))};
    }
}

std::uint32_t nonce_field(const LispHeader& header, unsigned bits, std::uint8_t& flags) {
    if (header.nonce) {
        flags |= header.echo_request ? n_flag | e_flag : n_flag;
        return *header.nonce & ((1U << bits) - 1);
    }
    if (!header.map_versions) return 0;
    flags |= v_flag;
    const unsigned mask = (1U << bits / 2) - 1;
    return (header.map_versions->source & mask) << bits / 2 | (header.map_versions->destination & mask);
}

}  // namespace

Iid read_iid(Bytes header) {
    return Iid{(header[0] & i_flag) != 0 ? load24(header, 4) : 0};
}

LispHeader read_lisp_header(Bytes header, Dialect sender) {
    const std::uint8_t flags = header[0];
    const bool gpe = (flags & p_flag) != 0;
    LispHeader read;
    if (gpe) read.next_protocol = NextProtocol{header[3]};
    if ((flags & i_flag) != 0) read.iid = read_iid(header);
    if ((flags & l_flag) != 0 && (!gpe || has_locator_status(sender))) {
        read.locator_status = read.iid ? header[7] : load32(header, 4);
    }
    if (!gpe || sender == Dialect::draft07) {
        read_nonce_field(flags, gpe ? load16(header, 1) : load24(header, 1), nonce_bits(gpe), read);
    }
    if (gpe && sender == Dialect::draft_lewis02) {
        read.oam = (flags & lewis_oam_flag) != 0;
        read.version = header[1] >> 6;
    } else {
        read.key_id = flags & kk_bits;
    }
    return read;
}

void write_lisp_header(const LispHeader& header, Dialect dialect, MutableBytes out) {
    const bool gpe = dialect != Dialect::rfc9300 && header.next_protocol;
    std::uint8_t flags = gpe ? p_flag : 0;
    const std::uint32_t field = has_nonce_field(dialect) ? nonce_field(header, nonce_bits(gpe), flags) : 0;
    store24(out, 1, gpe ? field << 8 | value(*header.next_protocol) : field);

    std::uint32_t second_word = 0;
    if (header.locator_status && has_locator_status(dialect)) {
        flags |= l_flag;
        second_word = *header.locator_status;
    }
    if (header.iid) {
        flags |= i_flag;
        second_word = value(*header.iid) << 8 | (second_word & 0xff);
    }
    store32(out, 4, second_word);
    out[0] = flags;
}

}  // namespace lispgped::wire
