// How large a packet each way takes.
#include <algorithm>

#include "lispgped/host/netlink/ipsec.hpp"
#include "lispgped/host/netlink/underlay.hpp"

namespace lispgped::host {

// What ICMP has taught is left out of `mtu`: it is one peer's, anyone can send it, and it expires
// unannounced.
void Underlay::measure(forward::Way& way, wire::Family family, const Link& out, const FirstHop& hop,
                       std::optional<unsigned> by_socket, const forward::Way* before) {
    const unsigned link_mtu = family == wire::Family::ipv6 && out.ipv6_mtu != 0 ? out.ipv6_mtu : out.mtu;
    const unsigned first_hop = std::min(link_mtu, hop.mtu.value_or(link_mtu));
    const unsigned plain = hop.present_mtu.value_or(link_mtu);
    const auto overhead = ipsec_overhead(plain, by_socket.value_or(std::min(plain, 0xffffU)));
    // The size stays while keys are renewed. Padding varies with the size, and must not bring ICMP in.
    const unsigned had = before != nullptr ? before->ipsec_overhead : 0;
    const bool keeps = !overhead || (plain < first_hop && *overhead != 0 && had != 0);
    way.ipsec_overhead = keeps ? had : *overhead;
    way.mtu = first_hop - std::min(first_hop - 1, way.ipsec_overhead);
    // Without an association the route leads to a device that takes anything and delivers nothing.
    if (by_socket && *by_socket != std::min(plain, 0xffffU) && has_ipsec_policies())
        way.protection = *by_socket < plain ? forward::Protection::esp : forward::Protection::pending;
    way.path_mtu = way.protection == forward::Protection::pending ? way.mtu : by_socket.value_or(way.mtu);
}

bool Underlay::doubt_ways_to(const std::optional<wire::Prefix>& destinations) {
    if (!destinations) return doubts_.all = true;
    bool matters = false;
    for (auto at = answers_.lower_bound({destinations->network().address, std::nullopt});
         at != answers_.end() && destinations->contains(at->first.rloc); ++at) {
        doubts_.questions.insert(at->first);
        matters = true;
    }
    return matters;
}

bool Underlay::doubt_ipv6_links() {
    bool has_any = false;
    for (const auto& [exit, question] : samples_) {
        const unsigned index = std::get<0>(exit);
        if (index == 0 || question.rloc.is_ipv4()) continue;
        doubts_.links.insert(index);
        has_any = true;
    }
    return has_any;
}

}  // namespace lispgped::host
