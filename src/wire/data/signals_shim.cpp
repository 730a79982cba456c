#include "lispgped/wire/data/signals_shim.hpp"

namespace lispgped::wire {
namespace {

// Where plain LISP has them.
constexpr std::uint8_t signals_nonce = 0x80, signals_echo = 0x20, signals_versions = 0x10;
constexpr std::size_t signals_nonce_at = 1, signals_versions_at = 5;
constexpr unsigned signals_version_bits = 12, signals_version_mask = (1U << signals_version_bits) - 1;

}  // namespace

bool read_signals(Bytes data, LispHeader& header) {
    if (data.size() != signals_size) return false;
    const std::uint8_t flags = data[0];
    header.nonce.reset();
    header.map_versions.reset();
    if ((flags & signals_nonce) != 0) header.nonce = load24(data, signals_nonce_at);
    header.echo_request = header.nonce && (flags & signals_echo) != 0;
    if ((flags & signals_versions) != 0) {
        const std::uint32_t both = load24(data, signals_versions_at);
        header.map_versions = {static_cast<std::uint16_t>(both >> signals_version_bits),
                               static_cast<std::uint16_t>(both & signals_version_mask)};
    }
    return true;
}

void write_signals(const LispHeader& header, MutableBytes out) {
    store64(out, 0, 0);
    if (header.nonce) {
        out[0] = header.echo_request ? signals_nonce | signals_echo : signals_nonce;
        store24(out, signals_nonce_at, *header.nonce);
    }
    if (const auto& versions = header.map_versions) {
        out[0] |= signals_versions;
        store24(out, signals_versions_at,
                (versions->source & signals_version_mask) << signals_version_bits |
                    (versions->destination & signals_version_mask));
    }
}

}  // namespace lispgped::wire
