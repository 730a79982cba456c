// The part of TableBuilder that makes peers of what the mapping system has told.
#include <fmt/core.h>

#include <algorithm>

#include "lispgped/forward/tables/site_locators.hpp"
#include "lispgped/forward/tables/table_builder.hpp"

namespace lispgped::forward {
namespace {

using CacheRange = std::pair<TableBuilder::Cache::const_iterator, TableBuilder::Cache::const_iterator>;

wire::Endpoint endpoint_of(const MappedLocator& mapped) {
    return {mapped.address, mapped.nat_port != 0 ? mapped.nat_port : wire::data_port};
}

/// Adds a peer for each mapping, and for each member of a segment.
class MappedPeers {
public:
    /// `own_relay` is the one in this daemon, if any.
    MappedPeers(DirectoryBuilder& builder, const Tunnel& tunnel, const Relay* own_relay)
        : builder_(builder), tunnel_(tunnel), settings_(*tunnel.settings), own_relay_(own_relay) {}

    // Members come first, since an RLOC's first peer gets its floods, and stations come and go.
    void add(CacheRange mappings) {
        for (const bool of_segments : {true, false}) {
            for (auto at = mappings.first; at != mappings.second; ++at) {
                const auto vid =
                    at->first.is_segment() == of_segments ? vid_of(settings_, at->first.iid()) : std::nullopt;
                if (vid)
                    of_segments ? add_segment(at->first, at->second, *vid)
                                : add_site(at->first, at->second, *vid);
            }
        }
    }

private:
    std::string name_in(wire::Vid vid, const wire::Eid& eid, const std::string& text) const {
        return vid == wire::Vid{0} ? text : fmt::format("[{}]{}", wire::value(eid.iid()), text);
    }

    void add_locator(const MappedLocator& mapped, std::size_t ordinal) {
        const bool gpe = mapped.gpe || settings_.mapping->assume_gpe;
        builder_.add_locator(
            {.endpoint = endpoint_of(mapped),
             .priority = mapped.priority,
             .weight = mapped.weight,
             .ordinal = static_cast<std::uint16_t>(ordinal),
             .dialect = gpe ? settings_.policy.dialect : wire::Dialect::rfc9300,
             .data_port = mapped.nat_port != 0 ? builder_.data_port(mapped.token, mapped.address) : nullptr});
    }

    /// False if floods reach that locator already.
    bool take_for_floods(wire::Vid vid, const MappedLocator& mapped) {
        return flooded_.emplace(vid, endpoint_of(mapped)).second &&
               tunnel_.configured->by_rloc({mapped.address, 0}) == nullptr;
    }

    void add_segment(const wire::Eid& eid, const Mapping& mapping, wire::Vid vid) {
        builder_.add_eid(eid);
        builder_.start_peer({.used = mapping.used, .name = name_in(vid, eid, eid.to_string())},
                            settings_.policy);
        builder_.add_station({vid, wire::broadcast_mac});
        for (const MappedLocator& member : mapping.locators) {
            const bool is_our_relay = own_relay_ != nullptr && own_relay_->address == member.address;
            if (!take_for_floods(vid, member) ||
                (is_own_locator(*tunnel_.mapping, member.address) && !is_our_relay))
                continue;
            const std::string name =
                member.nat_port != 0 ? endpoint_of(member).to_string() : member.address.to_string();
            builder_.add_eid(eid);
            builder_.start_peer({.name = name_in(vid, eid, name)}, settings_.policy);
            add_locator(member, 0);
            builder_.add_to_flood_list(vid);
        }
    }

    void add_site(const wire::Eid& eid, const Mapping& mapping, wire::Vid vid) {
        const bool is_own_site = is_our_own(settings_, *tunnel_.mapping, mapping);
        builder_.add_eid(eid);
        builder_.start_peer(
            {.negative = mapping.locators.empty(),
             .may_use_proxy = mapping.may_use_proxy,
             .tells_sender = mapping.tells_sender,
             .is_own_site = is_own_site,
             .is_relayed = mapping.is_relayed,
             .map_version = mapping.version,
             .used = mapping.used,
             .name = name_in(
                 vid, eid, eid.is_mac() ? eid.to_string() : std::get<wire::Prefix>(mapping.eid).to_string())},
            settings_.policy);
        for (std::size_t at = 0; at < mapping.locators.size(); ++at) add_locator(mapping.locators[at], at);
        if (!eid.is_mac()) return builder_.add_prefix(eid.prefix());

        builder_.add_station({vid, eid.mac()});
        bool is_new_site = !mapping.locators.empty() && !is_own_site;
        for (const MappedLocator& mapped : mapping.locators) is_new_site &= take_for_floods(vid, mapped);
        if (is_new_site) builder_.add_to_flood_list(vid);
    }

    DirectoryBuilder& builder_;
    const Tunnel& tunnel_;
    const config::Tunnel& settings_;
    const Relay* own_relay_;
    std::set<std::pair<wire::Vid, wire::Endpoint>> flooded_;
};

/// From behind NAT, all other sites are one peer (draft-ermagan-lisp-nat-traversal-19 §5.1.3).
void add_relay_as_peer(DirectoryBuilder& builder, const config::Tunnel& tunnel, const NatStatus& nat) {
    // One port, so that the NAT keeps one state; and registrations are what test the way.
    config::Policy policy = tunnel.policy;
    policy.source_port = config::SourcePort::fixed;
    policy.probe.reset();
    policy.keepalive.reset();
    policy.locator_status = false;
    const config::Mapping& mapping = *tunnel.mapping;
    const bool gpe = mapping.advertise_gpe || mapping.assume_gpe || tunnel.mode == config::Mode::tap;

    builder.add_eid({});
    builder.start_peer({.name = "relay"}, policy);
    std::set<wire::IpAddress> relays;
    for (const auto& [server, relay] : nat.relay_of) relays.insert(relay);
    for (const wire::IpAddress& relay : relays) {
        builder.add_locator(
            {.endpoint = {relay, wire::data_port},
             .priority = relay == nat.relays.front() ? std::uint8_t{1} : config::Rloc::unused_priority,
             .dialect = gpe ? policy.dialect : wire::Dialect::rfc9300});
    }
    for (const wire::Prefix& prefix : mapping.resolve) builder.add_prefix(prefix.network());
    if (tunnel.mode == config::Mode::tap) builder.add_to_flood_list(std::nullopt);
}

CacheRange registered_in(const TableBuilder::Cache& all, wire::Iid iid) {
    const auto first_of = [&](std::uint32_t number) {
        return all.lower_bound(
            {wire::Iid{number}, wire::Prefix{wire::IpAddress::any(wire::Family::ipv4), 0}});
    };
    return {first_of(wire::value(iid)), first_of(wire::value(iid) + 1)};
}

bool has_site_behind_nat(CacheRange mappings) {
    return std::any_of(mappings.first, mappings.second, [](const auto& entry) {
        return std::ranges::any_of(entry.second.locators,
                                   [](const MappedLocator& each) { return each.nat_port != 0; });
    });
}

Tunnel relay_instance(const wire::IpAddress& address, wire::Iid iid, StateMaker& states) {
    Tunnel instance{.settings = std::make_shared<config::Tunnel>(config::Tunnel{
                        .name = "(relay)", .iid = iid, .local = {address}, .mapping = config::Mapping{}})};
    instance.treatment = std::make_shared<Treatment>(config::Policy{});
    instance.configured = instance.learned = std::make_shared<Directory>();
    instance.mapping = std::make_shared<MappingScope>();
    instance.state = states.new_tunnel();
    return instance;
}

}  // namespace

void TableBuilder::take_news(Tunnel& tunnel, const Tunnel* before, const News& news, const Relay* relay) {
    const config::Tunnel& settings = *tunnel.settings;
    if (!settings.mapping) {
        tunnel.learned = std::make_shared<Directory>();
        return;
    }
    if (settings.mapping->nat_traversal) {
        const auto told = news.nat.find(settings.name);
        const NatStatus status = told != news.nat.end() ? told->second : NatStatus{};
        if (!tunnel.nat || *tunnel.nat != status) tunnel.nat = std::make_shared<NatStatus>(status);
    }
    DirectoryBuilder builder(tunnel, before, before != nullptr ? before->learned.get() : nullptr,
                             surroundings_, states_);
    builder.send_from(sources_of(settings, *tunnel.mapping));
    if (tunnel.nat && tunnel.nat->state == NatStatus::State::relayed) {
        add_relay_as_peer(builder, settings, *tunnel.nat);
    } else if (const auto cache = news.mappings.find(settings.name); cache != news.mappings.end()) {
        MappedPeers(builder, tunnel, relay).add({cache->second.begin(), cache->second.end()});
    }
    tunnel.learned = std::make_shared<Directory>(builder.finish());
}

std::shared_ptr<const Relay> TableBuilder::build_relay(const wire::IpAddress& address, const News& news,
                                                       const std::shared_ptr<const Relay>& before) {
    const bool has_same_address = before && before->address == address;
    if (has_same_address && news.reregistered.empty()) return before;
    auto relay = std::make_shared<Relay>(has_same_address ? *before : Relay{address});
    for (const wire::Iid iid : news.reregistered) {
        const CacheRange mappings = registered_in(news.registrations, iid);
        if (!has_site_behind_nat(mappings)) {
            relay->instances.erase(iid);
            continue;
        }
        if (!relay->instances.contains(iid))
            relay->instances.emplace(iid, relay_instance(address, iid, states_));
        Tunnel& instance = relay->instances.at(iid);
        DirectoryBuilder builder(instance, nullptr, instance.learned.get(), surroundings_, states_);
        MappedPeers(builder, instance, nullptr).add(mappings);
        instance.learned = std::make_shared<Directory>(builder.finish());
    }
    return relay;
}

}  // namespace lispgped::forward
