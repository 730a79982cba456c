#include "lispgped/host/netlink/underlay.hpp"

#include <algorithm>

#include "lispgped/host/netlink/ipsec.hpp"
#include "lispgped/host/udp/socket.hpp"
#include "lispgped/plan/guard.hpp"

namespace lispgped::host {

std::optional<Link> Underlay::ask_link(unsigned index) {
    std::optional<Link> found;
    carriers_.of(index).confirm([&] {
        found = find_link(netlink_, index);
        return found && found->up && found->carrier;
    });
    return found;
}

const std::optional<Link>& Underlay::link(unsigned index) {
    const auto known = links_.find(index);
    return known != links_.end() ? known->second : links_[index] = ask_link(index);
}

const std::multimap<wire::IpAddress, FoundAddress>& Underlay::addresses() {
    if (addresses_) return *addresses_;
    const std::vector<FoundAddress> listed = list_addresses(netlink_);
    addresses_.emplace();
    for (const FoundAddress& found : listed) addresses_->emplace(found.address.prefix.address, found);
    return *addresses_;
}

Underlay::Holder Underlay::holder(const wire::IpAddress& local, unsigned vrf) {
    if (const auto known = holders_.find({local, vrf}); known != holders_.end()) return known->second;
    // All of 127.0.0.0/8 is local once one address of it is.
    const bool is_any_loopback = local.is_loopback() && local.is_ipv4();
    const auto merit = [this](const Holder& each) {
        return std::tuple(each.link != 0, !each.tentative,
                          each.link != 0 && link(each.link) && carriers_.of(each.link).is_up());
    };
    Holder best;
    for (auto at = addresses().lower_bound(is_any_loopback ? local.masked(8) : local);
         at != addresses_->end() &&
         (is_any_loopback ? at->second.address.prefix.contains(local) : at->first == local);
         ++at) {
        if (const auto& on = link(at->second.address.link); on && on->vrf != vrf) continue;
        best = std::ranges::max(best, Holder{at->second.address.link, at->second.tentative}, {}, merit);
    }
    return holders_[{local, vrf}] = best;
}

plan::Presence Underlay::presence(const wire::IpAddress& local, const forward::Domain& domain) {
    const Holder found = holder(local, vrfs_.link_of(domain));
    if (found.link == 0) return plan::Presence::missing;
    if (found.tentative) return plan::Presence::tentative;
    const auto& on = link(found.link);
    return on && on->up && on->carrier ? plan::Presence::usable : plan::Presence::link_down;
}

plan::Facts Underlay::facts_for(const config::Tunnel& tunnel) {
    plan::Facts facts;
    if (tunnel.bridge) facts.bridge = find_link(netlink_, *tunnel.bridge);
    for (const wire::IpAddress& local : tunnel.local)
        facts.local[local] = presence(local, domain_of(tunnel.underlay));
    facts.lacks_esp = plan::requires_ipsec(tunnel) && !may_have_esp();
    facts.vrf = vrfs_.of_device(tunnel);
    if (tunnel.underlay.vrf) facts.underlay_vrf = vrfs_.by_name(*tunnel.underlay.vrf);
    note_bridge(tunnel);
    return facts;
}

bool Underlay::ask(const Question& question, Answer& answer) {
    const auto& [rloc, local, settings] = question;
    forward::Domain domain = settings != nullptr ? domain_of(*settings) : forward::Domain{};
    // Netlink does not know the VRF that we run in.
    forward::Domain asked{vrfs_.link_of(domain), domain.mark};
    const bool has_vrf = domain.vrf != forward::Domain::missing_vrf;
    auto usual = has_vrf ? find_route(netlink_, rloc, std::nullopt, asked) : std::nullopt;
    // Netlink cannot be asked for a stable source, as our sockets are.
    const auto take_stable_source = [&, &to = rloc] {
        if (const auto found = usual && !to.is_ipv4()
                                   ? socket_path({to, wire::data_port}, std::nullopt, domain)
                                   : std::nullopt)
            usual->source = found->source;
    };
    take_stable_source();
    auto hop = usual;
    forward::Way way{.source = usual ? usual->source : std::nullopt};
    if (local && way.source != local) {
        way = {.is_usual = false};
        // While the address is missing, the usual route still tells the size to expect.
        if (const Holder on = holder(*local, asked.vrf); on.link != 0 && !on.tentative) {
            hop = find_route(netlink_, rloc, local, asked);
            if (hop) way.source = local;
            way.source_carrier = &carriers_.of(on.link);
        }
    }
    // With a device, IPv4 takes whatever has no route to be on that link.
    if (hop && hop->link == asked.vrf && !matching_route(netlink_, rloc, asked)) hop.reset();
    way.loops = hop && leads_into_tunnel(rloc, *hop, std::get<0>(answer.exit));
    if (way.loops) asked.pinned_link = link_to_pin(rloc, asked, hop->link);
    if (const auto pinned =
            asked.pinned_link != 0 ? find_route(netlink_, rloc, std::nullopt, asked) : std::nullopt) {
        way.loops = false;
        way.shunned_link = link(hop->link)->name;
        way.shuns_bridge = link(hop->link)->kind == "bridge";
        domain.pinned_link = asked.pinned_link;
        hop = usual = pinned;
        take_stable_source();
        if (!local) way.source = usual->source;
    }
    way.domain = domain;
    has_steered_ |= asked != forward::Domain{} || way.loops;
    if (hop && link(hop->link)) {
        const Link& out = *link(hop->link);
        way.link = out.index;
        way.link_name = out.name;
        way.carrier = &carriers_.of(out.index);
        way.is_wrapped = out.kind == "tun" && !is_tunnel_(out);
        if (!way.loops) {
            const auto found = socket_path({rloc, wire::data_port}, way.source, domain);
            measure(way, rloc.family(), out, *hop, found ? std::optional(found->mtu) : std::nullopt,
                    answer.reach ? &answer.reach->way() : nullptr);
        }
    }

    if (way.protection == forward::Protection::none && answer.reach &&
        answer.reach->way().protection != forward::Protection::none)
        way.protection = forward::Protection::lost;

    const forward::Way& shared = *ways_.insert(std::move(way)).first;
    const Exit exit{shared.link, hop ? hop->gateway : std::nullopt, usual ? usual->source : std::nullopt,
                    settings};
    if (!answer.reach) answer.reach = std::make_shared<forward::Reach>(shared);
    const bool changed = std::exchange(answer.exit, exit) != exit || &answer.reach->way() != &shared;
    answer.reach->set(shared);
    return changed;
}

std::shared_ptr<const forward::Reach> Underlay::reach(const wire::IpAddress& rloc,
                                                      const std::optional<wire::IpAddress>& local,
                                                      const config::Underlay& settings) {
    const Question question{rloc, local,
                            settings == config::Underlay{} ? nullptr : &*underlays_.insert(settings).first};
    if (const auto known = answers_.find(question); known != answers_.end()) return known->second.reach;
    Answer answer;
    ask(question, answer);
    samples_.try_emplace(answer.exit, question);
    return answers_.emplace(question, std::move(answer)).first->second.reach;
}

void Underlay::choose_samples() {
    samples_.clear();
    for (const auto& [question, answer] : answers_) samples_.try_emplace(answer.exit, question);
}

std::set<unsigned> Underlay::links_in_use() const {
    std::set<unsigned> links;
    for (const auto& sample : samples_) links.insert(std::get<0>(sample.first));
    links.erase(0);
    return links;
}

void Underlay::prune() {
    if (std::erase_if(answers_, [](const auto& entry) { return entry.second.reach.use_count() == 1; }) != 0)
        choose_samples();
}

}  // namespace lispgped::host
