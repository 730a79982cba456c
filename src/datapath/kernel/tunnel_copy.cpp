#include "lispgped/datapath/kernel/tunnel_copy.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cstring>

namespace lispgped::datapath::kernel {
namespace {

constexpr std::uint32_t is_listed = 1;

bool is_same_record(const auto& one, const auto& other) {
    return std::memcmp(&one, &other, sizeof one) == 0;
}

/// Calls `visit` with each entry of `from` that `other` lacks, or has with another value.
void for_each_difference(const auto& from, const auto& other, const auto& visit) {
    auto at = other.begin();
    for (const auto& entry : from) {
        while (at != other.end() && at->first < entry.first) ++at;
        const bool has_prefix = at != other.end() && at->first == entry.first;
        if (!has_prefix || at->second != entry.second) visit(entry.first, entry.second, has_prefix);
    }
}

// The daemon uses a mapping only for destinations in `resolve`.
bool is_all_resolved(const forward::Tunnel& tunnel, const wire::Prefix& prefix) {
    return std::ranges::any_of(tunnel.settings->mapping->resolve,
                               [&](const wire::Prefix& resolved) { return resolved.contains(prefix); });
}

void describe_treatment(const forward::Treatment& treatment, fp_peer& record) {
    const config::Policy& policy = treatment.policy;
    record.ttl = policy.ttl.value;
    record.has_uniform_dscp = policy.dscp.model == config::Model::uniform;
    record.has_uniform_ttl = policy.ttl.model == config::Model::uniform;
    record.copies_ecn = policy.ecn == config::EcnMode::normal;
    for (std::uint8_t inner = 0; inner < std::uint8_t{64}; ++inner)
        record.outer_dscp[inner] = record.has_uniform_dscp ? inner : wire::value(treatment.outer_dscp[inner]);
}

}  // namespace

fp_prefix TunnelCopy::key_of(fp_set set, const wire::Prefix& prefix) const {
    fp_prefix key{.length = 32U + prefix.length, .table = fp_table(id_, set, !prefix.address.is_ipv4())};
    const fp_address address = address_of(prefix.address);
    std::memcpy(key.address, &address, sizeof address);
    return key;
}

// Returns why the kernel cannot take the peer, if so.
std::string TunnelCopy::describe(const forward::Tunnel& tunnel, const forward::Peer& peer, Part& part,
                                 fp_peer& record) {
    if (peer.locators.size() > fp_max_locators) return fmt::format("it has over {} RLOCs", +fp_max_locators);
    describe_treatment(*peer.treatment, record);
    record.is_learned = peer.settings == nullptr;
    for (const forward::Locator& locator : peer.locators) {
        if (locator.dialect != wire::Dialect::rfc9305) return "it speaks plain LISP";
        if (locator.endpoint.port != tunnel.settings->port) return "its port is not the tunnel's";
        if (locator.paths.size() > fp_max_paths)
            return fmt::format("`local` has over {} addresses of its family", +fp_max_paths);
        fp_locator& copy = record.locators[record.locator_count++];
        copy = {.priority = locator.priority, .weight = locator.weight};
        for (std::size_t at = 0; at < locator.paths.size(); ++at) {
            part.paths.push_back(locator.paths[at].get());
            copy.paths[at] = commons_.paths.hold(locator.paths[at]);
            if (copy.paths[at] == fp_nobody) return "the kernel's tables are full until a restart";
        }
    }
    record.has_one_path = record.locator_count == 1 && peer.locators[0].paths.size() == 1 &&
                          peer.locators[0].priority != config::Rloc::unused_priority;
    return {};
}

void TunnelCopy::follow_directory(fp_set set, const forward::Tunnel& tunnel,
                                  const forward::Directory& directory, Part& next) {
    const auto& known = parts_[set].members;
    std::vector<std::uint32_t> slots(directory.peers.size(), fp_nobody);
    next.members.reserve(directory.peers.size());
    for (const forward::Peer& peer : directory.peers) {
        if (peer.is_this_host || peer.is_own_site || peer.locators.empty()) continue;
        Member member;
        std::string obstacle = describe(tunnel, peer, next, member.record);
        const auto before = known.find(peer.state->id);
        if (obstacle.empty())
            member.slot = before != known.end() ? before->second.slot : commons_.peer_slots.take();
        if (member.slot == fp_nobody) {
            if (obstacle.empty()) obstacle = "the kernel's tables are full until a restart";
            if (next.remark.empty())
                next.remark = fmt::format("peer {} is left to the daemon: {}", peer.name, obstacle);
            continue;
        }
        member.is_written = before != known.end() && is_same_record(before->second.record, member.record);
        if (before == known.end() || peer.used) commons_.ledger.open(member.slot, tunnel, peer);
        next.members.emplace(peer.state->id, member);
        slots[&peer - directory.peers.data()] = member.slot;
    }
    next.prefixes.reserve(directory.prefixes.entries().size());
    for (const auto& [prefix, index] : directory.prefixes.entries()) {
        const bool is_usable = set == fp_configured || is_all_resolved(tunnel, prefix);
        next.prefixes.emplace_back(prefix, is_usable ? slots[index] : std::uint32_t{fp_nobody});
    }
}

// Until they are settled, the addresses that change hands are the daemon's.
void TunnelCopy::close_changed(fp_set set, const Prefixes& next) {
    const auto close = [&](const wire::Prefix& prefix, std::uint32_t, bool) {
        commons_.programs.prefixes.set(key_of(set, prefix), std::uint32_t{fp_nobody});
    };
    for_each_difference(parts_[set].prefixes, next, close);
    for_each_difference(next, parts_[set].prefixes, close);
}

void TunnelCopy::write_members(Part& next) {
    for (const auto& [id, member] : next.members) {
        if (!member.is_written) commons_.programs.peers.set(member.slot, member.record);
    }
}

void TunnelCopy::write_prefixes(fp_set set, const Prefixes& next) {
    const Map& map = commons_.programs.prefixes;
    for_each_difference(
        next, parts_[set].prefixes,
        [&](const wire::Prefix& prefix, std::uint32_t slot, bool) { map.set(key_of(set, prefix), slot); });
    for_each_difference(parts_[set].prefixes, next,
                        [&](const wire::Prefix& prefix, std::uint32_t, bool stays) {
                            if (!stays) map.erase(key_of(set, prefix));
                        });
}

void TunnelCopy::release(Part& part, const Part& kept) {
    for (const auto& [id, member] : part.members) {
        if (kept.members.contains(id)) continue;
        commons_.programs.peers.erase(member.slot);
        commons_.ledger.close(member.slot);
        commons_.peer_slots.give_back(member.slot);
    }
    for (const forward::Path* path : part.paths) commons_.paths.release(path);
    part = {};
}

void TunnelCopy::follow(const forward::Tunnel& tunnel) {
    const config::Tunnel& settings = *tunnel.settings;
    const fp_tunnel record{id_, wire::value(*settings.iid), tunnel.link, !settings.local.empty(),
                           tunnel.mapping != nullptr};
    const auto changed = [&](fp_set set, const std::shared_ptr<const void>& source) {
        return parts_[set].source != source ? &(next_[set] = {.source = source}) : nullptr;
    };
    if (Part* part = changed(fp_configured, tunnel.configured))
        follow_directory(fp_configured, tunnel, *tunnel.configured, *part);
    if (Part* part = changed(fp_learned, tunnel.learned))
        follow_directory(fp_learned, tunnel, *tunnel.learned, *part);
    if (Part* part = changed(fp_registered, tunnel.mapping); part != nullptr && tunnel.mapping) {
        for (const auto& entry : tunnel.mapping->registered_prefixes.entries())
            part->prefixes.emplace_back(entry.prefix, is_listed);
    }
    if (Part* part = changed(fp_local, tunnel.settings)) {
        for (const auto& address : settings.local)
            part->prefixes.emplace_back(wire::Prefix::host(address), is_listed);
    }

    const auto differs = [&](fp_set set) {
        return next_.contains(set) && next_[set].prefixes != parts_[set].prefixes;
    };
    for (auto& [set, part] : next_) {
        if (!std::ranges::is_sorted(part.prefixes)) std::ranges::sort(part.prefixes);
    }
    if (entered_ && (!is_same_record(*entered_, record) || differs(fp_local))) leave();
    for (const auto& [set, part] : next_) {
        if (entered_) close_changed(set, part.prefixes);
    }
    for (auto& [set, part] : next_) write_members(part);
    // A configured prefix hides learned ones, so it goes last.
    for (const fp_set set : {fp_local, fp_registered, fp_learned, fp_configured}) {
        if (next_.contains(set)) write_prefixes(set, next_[set].prefixes);
    }
    for (auto& [set, part] : next_) {
        release(parts_[set], part);
        parts_[set] = std::move(part);
    }
    next_.clear();
    if (std::exchange(entered_, record)) return;
    commons_.programs.tunnels_by_iid.set(record.iid, record);
    commons_.programs.tunnels_by_link.set(record.link, record);
}

bool TunnelCopy::is_entered_as(const forward::Tunnel& tunnel) const {
    return entered_ && entered_->link == tunnel.link && entered_->iid == wire::value(*tunnel.settings->iid);
}

void TunnelCopy::leave() {
    if (!entered_) return;
    commons_.programs.tunnels_by_iid.erase(entered_->iid);
    commons_.programs.tunnels_by_link.erase(entered_->link);
    entered_.reset();
}

void TunnelCopy::withdraw() {
    leave();
    const auto clear = [&](fp_set set, Part& part, const Part& kept) {
        for (const auto& [prefix, slot] : part.prefixes)
            commons_.programs.prefixes.erase(key_of(set, prefix));
        release(part, kept);
    };
    for (auto& [set, part] : next_) clear(set, part, parts_[set]);
    next_.clear();
    for (const fp_set set : {fp_configured, fp_learned, fp_registered, fp_local}) clear(set, parts_[set], {});
}

}  // namespace lispgped::datapath::kernel
