#include "lispgped/forward/outbound/loop_guard.hpp"

#include <algorithm>

namespace lispgped::forward {

bool LoopGuard::is_our_outer_packet(const Context& context, const Tunnel& tunnel, const Payload& payload) {
    constexpr Rate tunnels_searched = Rate::of(1e6, 1e5);
    const Tables& tables = *context.tables;
    if (!payload.ip || payload.ip->protocol != wire::ip_protocol::udp) return false;
    const auto ports = wire::read_ports(*payload.ip, payload.ip_bytes());
    if (!ports || !tables.rloc_ports[ports->destination]) return false;
    const wire::Endpoint destination{payload.ip->destination, ports->destination};
    if (tunnel.has_locator(destination)) return true;
    const auto nested = tables.nesting->find(destination.address);
    if (nested != tables.nesting->end() && nested->second == tunnel.name()) return false;

    Verdict& verdict = verdicts_[hash_value(destination) % verdicts_.size()];
    if (verdict.generation == context.generation && verdict.destination == destination)
        return verdict.is_rloc;
    // A packet that does loop comes round again, and is caught then.
    if (!searches_.take(tunnels_searched, tables.tunnels.size(), context.now.steady)) return false;
    verdict = {destination, context.generation, std::ranges::any_of(tables.tunnels, [&](const Tunnel& any) {
                   return any.has_locator(destination);
               })};
    return verdict.is_rloc;
}

}  // namespace lispgped::forward
