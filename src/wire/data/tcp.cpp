#include "lispgped/wire/data/tcp.hpp"

#include "lispgped/wire/checksum.hpp"

namespace lispgped::wire {
namespace {

constexpr std::uint8_t end_of_options = 0, no_operation = 1, mss_option = 2, authentication_option = 29;

/// Up to the first that is malformed, as a host reads them.
void for_each_option(MutableBytes options, const auto& visit) {
    while (options.size() >= 2 && options[0] != end_of_options) {
        const std::size_t size = options[0] == no_operation ? 1 : options[1];
        if (options[0] != no_operation && (size < 2 || size > options.size())) return;
        visit(options.first(size));
        options = options.subspan(size);
    }
}

}  // namespace

bool is_syn(const IpHeader& header, Bytes packet) {
    constexpr std::uint8_t syn = 0x02;
    if (header.protocol != ip_protocol::tcp || header.later_fragment) return false;
    const Bytes tcp = packet.subspan(header.transport_at);
    return tcp.size() >= tcp_header_size && (tcp[tcp_flags_at] & syn) != 0 &&
           tcp_header_length(tcp) >= tcp_header_size && tcp_header_length(tcp) <= tcp.size();
}

void lower_mss(MutableBytes tcp, std::uint16_t most, bool has_checksum) {
    const MutableBytes options = tcp.first(tcp_header_length(tcp)).subspan(tcp_header_size);
    bool is_signed = false;
    for_each_option(options, [&](Bytes option) { is_signed |= option[0] == authentication_option; });
    if (is_signed) return;

    // Summed whole, since an option may start at an odd octet.
    const std::uint16_t before = sum(options);
    for_each_option(options, [&](MutableBytes option) {
        if (option[0] == mss_option && option.size() == 4 && load16(option, 2) > most)
            store16(option, 2, most);
    });
    const std::uint16_t after = sum(options);
    if (!has_checksum || after == before) return;
    const std::uint64_t without = negate(load16(tcp, tcp_checksum_at)) + negate(before);
    store16(tcp, tcp_checksum_at, negate(fold(without + after)));
}

}  // namespace lispgped::wire
