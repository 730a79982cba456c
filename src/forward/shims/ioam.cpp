#include "lispgped/forward/inbound/known_shims.hpp"

namespace lispgped::forward {

// Without an `ioam` key we still read the usual protocol number, in any namespace; but as that number is
// unassigned, what does not parse is then somebody else's shim and no fault.
ShimOutcome read_ioam_shim(const wire::Shim& shim, const Peer& sender, const Now& now) {
    const auto& configured = sender.treatment->policy.ioam;
    if (wire::value(shim.protocol) != configured.value_or(config::Ioam{}).protocol ||
        shim.type != wire::ioam_edge_to_edge) {
        return ShimOutcome::not_mine;
    }
    const auto option = wire::read_edge_to_edge(shim.data);
    if (!option) return configured ? ShimOutcome::malformed : ShimOutcome::not_mine;
    if (configured && option->namespace_id != configured->namespace_id) return ShimOutcome::not_mine;
    sender.state->path_quality.record(*option, now.wall);
    return ShimOutcome::read;
}

}  // namespace lispgped::forward
