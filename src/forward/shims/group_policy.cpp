#include "lispgped/forward/groups/exemptions.hpp"
#include "lispgped/forward/inbound/known_shims.hpp"

namespace lispgped::forward {

void apply_group_policy(const Admission& admission, Verdict& verdict) {
    // A sender that we would have to ask about is judged first, so that a refused packet starts no lookup.
    if (verdict.drop && !verdict.question) return;
    const auto refuse = [&](Drop reason) {
        if (verdict.drop) verdict.peer = nullptr;
        verdict.drop = reason;
        verdict.question.reset();
        verdict.may_wait = false;
    };
    const Tunnel& tunnel = *admission.tunnel;
    const auto source =
        wire::read_source_group(admission.header.next_protocol.value_or(wire::NextProtocol{}), verdict.shims);
    if (!source) return refuse(Drop::bad_shim);
    const Groups::Ruling ruling = tunnel.groups->rule_on(verdict.payload, *source);
    verdict.source_group = *source;
    if (ruling.accepted) {
        verdict.group = ruling.group;
    } else if (!is_exempt_from_groups(tunnel, verdict.payload)) {
        verdict.group = ruling.group;
        refuse(Drop::group_policy);
    }
}

bool is_group_shim_in_force(const wire::Shim& shim, const Tunnel& tunnel) {
    return tunnel.groups && shim.protocol == wire::group_shim_protocol &&
           shim.type <= wire::destination_group_type;
}

}  // namespace lispgped::forward
