#include "lispgped/forward/groups/groups.hpp"

#include <algorithm>
#include <unordered_map>

namespace lispgped::forward {
namespace {

// Hosts take a packet for their own IP address out of a broadcast frame, and look through any number of
// priority tags to find it.
bool may_be_for_one_host(const Payload& frame) {
    using namespace wire::ether_type;
    if (frame.ip) return frame.ip->destination.is_unicast();
    const std::uint16_t type = frame.ethernet->type;
    return type == ipv4 || type == ipv6 || type == vlan || type == service_vlan;
}

template <typename Map, typename Key>
const Group* group_under(const Map& map, Key key) {
    const auto found = map.find(key);
    return found == map.end() ? nullptr : found->second;
}

}  // namespace

bool Group::accepts(wire::GroupId source) const {
    return !accepted || std::ranges::binary_search(*accepted, source);
}

Groups::Groups(const std::vector<config::Group>& settings, const Groups* before, unsigned workers) {
    std::unordered_map<std::string_view, std::shared_ptr<GroupState>> states;
    if (before != nullptr) {
        for (const Group& group : before->groups_) states.emplace(group.name, group.state);
    }
    std::unordered_map<std::string_view, wire::GroupId> named;
    groups_.reserve(settings.size() + 1);
    const auto add = [&](std::string_view name, wire::GroupId id) {
        std::shared_ptr<GroupState>& state = states[name];
        if (!state) state = std::make_shared<GroupState>(workers);
        ids_.emplace(id, &groups_.emplace_back(Group{.name = std::string(name), .id = id, .state = state}));
        named.emplace(name, id);
    };
    for (const config::Group& wanted : settings) add(wanted.name, wanted.id);
    add(config::no_group, wire::GroupId::none);

    std::vector<PrefixTable::Entry> prefixes;
    for (std::uint32_t index = 0; index < settings.size(); ++index) {
        const config::Group& wanted = settings[index];
        Group& group = groups_[index];
        for (const wire::Prefix& prefix : wanted.prefixes) prefixes.push_back({prefix, index});
        for (const wire::MacAddress mac : wanted.macs) macs_.emplace(mac.bits, &group);
        if (!wanted.accept) continue;
        auto& accepted = group.accepted.emplace();
        for (const std::string& name : *wanted.accept) accepted.push_back(named.at(name));
        std::ranges::sort(accepted);
        if (!wanted.has_members()) continue;
        guarded_.add(group);
        if (wanted.broadcasts == config::Group::Broadcasts::accept) guarded_from_broadcasts_.add(group);
    }
    prefixes_ = PrefixTable(std::move(prefixes));
}

const Group* Groups::by_id(wire::GroupId id) const {
    return group_under(ids_, id);
}

const Group* Groups::of(const wire::IpAddress& address) const {
    const auto index = prefixes_.find(address);
    return index ? &groups_[*index] : nullptr;
}

const Group* Groups::of(wire::MacAddress mac) const {
    return group_under(macs_, mac.bits);
}

const Group* Groups::of_source(const Payload& payload) const {
    return payload.ethernet ? of(payload.ethernet->source) : of(payload.ip->source);
}

Groups::Ruling Groups::rule_on(const Payload& payload, wire::GroupId source) const {
    const auto& frame = payload.ethernet;
    if (frame ? !frame->destination.is_group() : payload.ip->destination.is_unicast()) {
        const Group* group = frame ? of(frame->destination) : of(payload.ip->destination);
        return {group, group == nullptr || group->accepts(source)};
    }
    const Jury& jury = frame && may_be_for_one_host(payload) ? guarded_ : guarded_from_broadcasts_;
    const Group* objector = jury.objector_to(source);
    return {objector, objector == nullptr};
}

void Groups::count_refusal(const Group& by, wire::GroupId source) const {
    by.state->refused.fetch_add(1, relaxed);
    by.state->last_refused.store(source, relaxed);
    if (const Group* sender = by_id(source)) sender->state->turned_away.fetch_add(1, relaxed);
}

void Groups::Jury::add(const Group& group) {
    if (first_ == nullptr) {
        first_ = &group;
        accepted_ = *group.accepted;
    }
    std::erase_if(accepted_, [&](wire::GroupId source) {
        return !group.accepts(source) && objectors_.emplace(source, &group).second;
    });
}

const Group* Groups::Jury::objector_to(wire::GroupId source) const {
    return first_ == nullptr || !first_->accepts(source) ? first_ : group_under(objectors_, source);
}

}  // namespace lispgped::forward
