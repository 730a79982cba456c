#include "lispgped/daemon/steward/vrf.hpp"

namespace lispgped::daemon {

bool place_in_vrf(host::Netlink& netlink, Interface& interface, plan::Facts& facts) {
    if (!facts.device) return true;
    const auto change = [&](const host::LinkChange& wanted) {
        host::change_link(netlink, *facts.device, wanted);
        const auto now = host::find_link(netlink, facts.device->index);
        if (!now) throw std::runtime_error("its device is gone");
        facts.device = now;
        facts.device->alias = host::link_alias;
    };
    if (facts.vrf && !facts.vrf->link) {
        // So that it is set up again, even by a repair.
        interface.is_new = true;
        if (facts.device->up) change({.up = false});
        return false;
    }
    const unsigned vrf = facts.vrf ? facts.vrf->link->index : 0;
    if (facts.device->vrf != vrf && (vrf != 0 || interface.is_in_vrf)) change({.master = vrf});
    interface.is_in_vrf = vrf != 0;
    return true;
}

}  // namespace lispgped::daemon
