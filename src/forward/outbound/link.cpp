// The part of Encapsulator that makes a tun one link among all its peers.
#include "lispgped/forward/outbound/classify.hpp"
#include "lispgped/forward/outbound/encapsulate.hpp"
#include "lispgped/forward/routers/on_link.hpp"

namespace lispgped::forward {
namespace {

constexpr Rate solicitation_rate = Rate::of(10, 20);

}  // namespace

void Encapsulator::send_on_link(const Tunnel& tunnel, const Outbound& packet) {
    const wire::IpHeader& ip = *packet.payload.ip;
    const bool has_link_source = is_ipv6_link_local(ip.source);
    // The kernel forwards these back onto their link, and the next peer would take the address for ours.
    const bool is_a_peers = tunnel.link_locals->find(tunnel.configured->peers, ip.source) != nullptr;
    const bool is_unknown =
        LinkLocals::can_hold(ip.destination) && neighbour_at(tunnel, ip.destination) == nullptr;
    if (is_unknown && has_link_source && !is_a_peers) solicit(tunnel, ip);
    if (is_chatter(tunnel, packet.payload)) return;

    context_.counters.from_devices.add(packet.cut.count);
    if (is_a_peers) return drop(Drop::no_route, packet);
    if (!is_link_scoped(ip.destination)) {
        if (!dispatch(tunnel, packet)) ask_and_hold(tunnel, packet);
        return;
    }
    const Route route = route_on_link(tunnel, ip.destination);
    if (route.peer != nullptr) return send_to(tunnel, *route.peer, packet);
    if (route.reason != Route::Reason::flood || !flood(tunnel, packet)) drop(Drop::no_route, packet);
}

// Unknown unicast is never flooded instead: routers would send it back onto the link, and multiply it.
void Encapsulator::solicit(const Tunnel& tunnel, const wire::IpHeader& wanting) {
    if (!tunnel.state->solicitations.take(solicitation_rate, 1, context_.now.steady)) return;
    std::array<std::uint8_t, solicitation_size> bytes{};
    write_solicitation(wanting.source, wanting.destination, bytes);
    Outbound solicitation;
    if (!classify(tunnel, bytes, {}, solicitation)) flood(tunnel, solicitation);
    send_batch();
}

}  // namespace lispgped::forward
