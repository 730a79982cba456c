#include "lispgped/host/netlink/underlay.hpp"

#include <algorithm>

#include "lispgped/host/udp/socket.hpp"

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

Underlay::Holder Underlay::holder(const wire::IpAddress& local) {
    if (const auto known = holders_.find(local); known != holders_.end()) return known->second;
    if (!addresses_) {
        addresses_.emplace();
        for (const FoundAddress& found : list_addresses(netlink_))
            addresses_->emplace(found.address.prefix.address, found);
    }
    // All of 127.0.0.0/8 is local once one address of it is.
    const bool is_any_loopback = local.is_loopback() && local.is_ipv4();
    const auto merit = [this](const Holder& each) {
        return std::tuple(each.link != 0, !each.tentative,
                          each.link != 0 && link(each.link) && carriers_.of(each.link).is_up());
    };
    Holder best;
    for (auto at = addresses_->lower_bound(is_any_loopback ? local.masked(8) : local);
         at != addresses_->end() &&
         (is_any_loopback ? at->second.address.prefix.contains(local) : at->first == local);
         ++at) {
        best = std::ranges::max(best, Holder{at->second.address.link, at->second.tentative}, {}, merit);
    }
    return holders_[local] = best;
}

plan::Presence Underlay::presence(const wire::IpAddress& local) {
    const Holder found = holder(local);
    if (found.link == 0) return plan::Presence::missing;
    if (found.tentative) return plan::Presence::tentative;
    const auto& on = link(found.link);
    return on && on->up && on->carrier ? plan::Presence::usable : plan::Presence::link_down;
}

plan::Facts Underlay::facts_for(const config::Tunnel& tunnel) {
    plan::Facts facts;
    if (tunnel.bridge) facts.bridge = find_link(netlink_, *tunnel.bridge);
    for (const wire::IpAddress& local : tunnel.local) facts.local[local] = presence(local);
    return facts;
}

bool Underlay::ask(const Question& question, Answer& answer) {
    const auto& [rloc, local] = question;
    auto usual = find_route(netlink_, rloc);
    // Netlink cannot be asked for a stable source, as our sockets are.
    if (const auto found =
            usual && !rloc.is_ipv4() ? socket_path({rloc, wire::data_port}, std::nullopt) : std::nullopt)
        usual->source = found->source;
    auto hop = usual;
    forward::Way way{.source = usual ? usual->source : std::nullopt};
    if (local && way.source != local) {
        way = {.is_usual = false};
        // While the address is missing, the usual route still tells the size to expect.
        if (const Holder on = holder(*local); on.link != 0 && !on.tentative) {
            hop = find_route(netlink_, rloc, local);
            if (hop) way.source = local;
            way.source_carrier = &carriers_.of(on.link);
        }
    }
    if (hop && link(hop->link)) {
        const Link& out = *link(hop->link);
        way.link = out.index;
        way.link_name = out.name;
        way.carrier = &carriers_.of(out.index);
        way.loops = is_tunnel_(out);
        if (!way.loops) {
            const auto found = socket_path({rloc, wire::data_port}, way.source);
            measure(way, rloc.family(), out, *hop, found ? std::optional(found->mtu) : std::nullopt,
                    answer.reach ? &answer.reach->way() : nullptr);
        }
    }

    const forward::Way& shared = *ways_.insert(std::move(way)).first;
    const Exit exit{shared.link, hop ? hop->gateway : std::nullopt, usual ? usual->source : std::nullopt};
    if (!answer.reach) answer.reach = std::make_shared<forward::Reach>(shared);
    const bool changed = std::exchange(answer.exit, exit) != exit || &answer.reach->way() != &shared;
    answer.reach->set(shared);
    return changed;
}

std::shared_ptr<const forward::Reach> Underlay::reach(const wire::IpAddress& rloc,
                                                      const std::optional<wire::IpAddress>& local) {
    const Question question{rloc, local};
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

void Underlay::prune() {
    if (std::erase_if(answers_, [](const auto& entry) { return entry.second.reach.use_count() == 1; }) != 0)
        choose_samples();
}

}  // namespace lispgped::host
