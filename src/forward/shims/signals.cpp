#include "lispgped/forward/inbound/known_shims.hpp"
#include "lispgped/wire/data/signals_shim.hpp"

namespace lispgped::forward {

bool is_signals_shim(const wire::Shim& shim, const Peer* sender) {
    if (sender == nullptr || shim.type != wire::signals_type) return false;
    const auto& signals = sender->treatment->policy.signals;
    return signals && signals->protocol == wire::value(shim.protocol);
}

void read_signals_shim(const Admission& admission, Verdict& verdict) {
    for (wire::ShimChain shims{*admission.header.next_protocol, verdict.shims};
         const auto shim = shims.take();) {
        if (!is_signals_shim(*shim, verdict.peer)) continue;
        wire::LispHeader plain = admission.header;
        plain.next_protocol.reset();
        if (verdict.signals || !wire::read_signals(shim->data, plain)) {
            verdict.drop = Drop::bad_shim;
            return;
        }
        verdict.signals = plain;
    }
}

}  // namespace lispgped::forward
