#include <algorithm>

#include "lispgped/forward/outbound/shims.hpp"
#include "lispgped/wire/data/ioam.hpp"
#include "lispgped/wire/data/signals_shim.hpp"

namespace lispgped::forward {

void write_shims(const Treatment& treatment, const Group* group, const wire::LispHeader& header,
                 wire::NextProtocol payload, wire::MutableBytes out) {
    if (group != nullptr) {
        wire::write_source_group_shim(group->id, treatment.shims.empty() ? payload : treatment.first_shim,
                                      out);
        out = out.subspan(wire::group_shim_size);
    }
    if (treatment.shims.empty()) return;
    std::ranges::copy(treatment.shims, out.begin());
    wire::set_next_protocol(out.subspan(treatment.last_shim_at), payload);
    if (treatment.policy.signals) wire::write_signals(header, out.subspan(wire::shim_header_size));
}

void stamp_ioam(const Peer& peer, const Now& now, wire::MutableBytes shims) {
    wire::write_edge_to_edge(
        peer.treatment->policy.ioam->namespace_id, peer.state->ioam_sequence.fetch_add(1, relaxed),
        std::chrono::duration_cast<std::chrono::microseconds>(now.wall), shims.last(wire::edge_to_edge_size));
}

}  // namespace lispgped::forward
