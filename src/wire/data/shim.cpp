#include "lispgped/wire/data/shim.hpp"

#include <algorithm>

namespace lispgped::wire {

std::optional<Shim> read_shim(NextProtocol protocol, Bytes bytes) {
    if (bytes.size() < shim_header_size) return std::nullopt;
    const std::size_t data_size = std::size_t{4} * bytes[1];
    if (bytes.size() < shim_header_size + data_size) return std::nullopt;
    return Shim{protocol, bytes[0], bytes[2], NextProtocol{bytes[3]},
                bytes.subspan(shim_header_size, data_size)};
}

std::optional<Shim> ShimChain::take() {
    const auto shim = read_shim(protocol, rest);
    if (shim) *this = {shim->next_protocol, rest.subspan(shim->size())};
    return shim;
}

void write_shim(const Shim& shim, MutableBytes out) {
    out[0] = shim.type;
    out[1] = static_cast<std::uint8_t>(shim.data.size() / 4);
    out[2] = shim.reserved;
    set_next_protocol(out, shim.next_protocol);
    std::ranges::copy(shim.data, out.begin() + shim_header_size);
}

}  // namespace lispgped::wire
