#include "lispgped/forward/clamp.hpp"

#include <algorithm>

#include "lispgped/wire/data/tcp.hpp"

namespace lispgped::forward {
namespace {

// As long as the kernel believes ICMP by default.
constexpr std::chrono::minutes taught_size_memory{10};
// Linux takes no smaller.
constexpr std::size_t least_mss = 88;

/// 0 if unknown.
std::size_t known_size(const Path& path, Time now) {
    const std::size_t usual = path.narrowed(path.way().mtu), taught = path.mtu.load(relaxed);
    if (taught == 0 || now >= path.mtu_until.load(relaxed) + taught_size_memory) return usual;
    return usual == 0 ? taught : std::min(usual, taught);
}

// A connection may move to any of them, and its other direction may take another.
std::optional<std::size_t> room_on_all_paths(const Peer& peer, Time now) {
    std::optional<std::size_t> least;
    for (const Locator& locator : peer.locators) {
        if (locator.priority == config::Rloc::unused_priority) continue;
        const std::size_t headers = underlay_overhead(locator.endpoint.address.family()) +
                                    peer.treatment->header_size(locator.dialect);
        for (const auto& path : locator.paths) {
            const std::size_t size = std::min<std::size_t>(known_size(*path, now), 0xffff);
            if (size > headers) least = std::min(least.value_or(size), size - headers);
        }
    }
    return least;
}

}  // namespace

void clamp_mss(const Tunnel& tunnel, const Peer* peer, const Payload& payload, bool has_checksum, Time now) {
    if (!payload.ip || !wire::is_syn(*payload.ip, payload.ip_bytes())) return;
    const std::size_t frame = payload.ethernet ? wire::ethernet_header_size : 0;
    const auto known = peer != nullptr ? room_on_all_paths(*peer, now) : std::nullopt;
    const std::size_t room = known.value_or(tunnel.fitting_mtu + frame);
    // Tags that travel take room on the path, but none of the device's MTU.
    const std::size_t packet = std::min<std::size_t>(room - std::min(room, payload.ip_at), tunnel.mtu);
    const std::size_t headers = wire::ip_header_size(payload.ip->family()) + wire::tcp_header_size;
    const auto mss = static_cast<std::uint16_t>(std::max(packet, headers + least_mss) - headers);
    wire::lower_mss(payload.ip_bytes().subspan(payload.ip->transport_at), mss, has_checksum);
}

}  // namespace lispgped::forward
