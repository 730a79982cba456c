#include "lispgped/mapping/router/itr.hpp"

#include <fmt/core.h>

#include "lispgped/mapping/records.hpp"

namespace lispgped::mapping {
namespace {

// RFC 9301 §5.3.
constexpr std::chrono::seconds request_spacing{1};
constexpr unsigned tries_before_pause = 1 + 10;
constexpr std::chrono::seconds request_pause{30};

// A station that moves must be followed within a second, however lately it was asked for.
constexpr std::chrono::milliseconds station_spacing{250};

constexpr std::size_t least_tries = 3;
constexpr std::size_t max_itr_rlocs = 32;

/// An EID as the inner destination of an encapsulated request, if it is an IP address; otherwise RLOCs.
wire::EncapsulatedControl inner_headers(const Itr::Lookup& lookup, const wire::IpAddress& from,
                                        const wire::IpAddress& resolver) {
    const wire::IpAddress destination = lookup.host.is_mac() ? resolver : lookup.host.prefix().address;
    wire::IpAddress source =
        from.family() == destination.family() ? from : wire::IpAddress::any(destination.family());
    if (lookup.source && !lookup.host.is_mac() && lookup.source->kind() == lookup.host.kind()) {
        source = lookup.source->prefix().address;
    }
    return {{source, wire::control_port}, {destination, wire::control_port}};
}

}  // namespace

void Itr::configure(Context& context, LocalTunnel tunnel) {
    const bool new_resolvers = tunnel_.settings && mapping().resolvers != tunnel.settings->mapping->resolvers;
    const bool same_settings = tunnel_.settings && mapping() == *tunnel.settings->mapping &&
                               tunnel_.settings->mode == tunnel.settings->mode &&
                               instances_of(*tunnel_.settings) == instances_of(*tunnel.settings);
    tunnel_ = std::move(tunnel);
    if (same_settings) return;
    cache_.set_limit(context, mapping().cache_limit);

    std::vector<wire::Eid> obsolete;
    for (const auto& [eid, entry] : cache_.entries()) {
        if (!is_of_interest(eid) || (new_resolvers && entry.is_negative())) obsolete.push_back(eid);
    }
    for (const wire::Eid& eid : obsolete) cache_.erase(eid);
    for (const auto& open : std::map{lookups_}) {
        if (!is_of_interest(open.first) || new_resolvers) close(open.first);
    }
    if (!new_resolvers) return;
    turn_ = 0;
    for (const auto& cached : cache_.entries()) refresh(context, cached.second, {cached.second.host});
}

bool Itr::is_of_interest(const wire::Eid& eid) const {
    if (mapping().resolvers.empty() || std::ranges::count(instances_of(*tunnel_.settings), eid.iid()) == 0)
        return false;
    const auto is_ours = [&](const config::Eid& ours) { return eid_in(eid.iid(), ours) == eid; };
    if (std::ranges::any_of(mapping().registered, is_ours)) return false;
    if (eid.is_mac()) return tunnel_.settings->mode == config::Mode::tap;
    return std::ranges::any_of(mapping().resolve, [&](const wire::Prefix& prefix) {
        return eid.overlaps({eid.iid(), prefix});
    });
}

void Itr::resolve(Context& context, const wire::Eid& host, const std::optional<wire::Eid>& source) {
    if (const MapCache::Entry* entry = cache_.find(host)) return refresh(context, *entry, {host, source});
    if (const auto open = lookups_.find(host); open != lookups_.end()) {
        open->second.wanted = true;
        return;
    }
    if (!is_of_interest(host) || tunnel_.is_relayed()) return;
    if (!host.is_segment() && (open_lookups_ >= max_open_lookups || !admission_.allow(context.now))) {
        ++context.counters[Refusal::request_limit];
        return;
    }
    ++open_lookups_;
    lookups_[host] = {host, source};
    due_.set(host, context.now);
}

void Itr::doubt(Context& context, const wire::Eid& eid) {
    if (const auto found = cache_.entries().find(eid); found != cache_.entries().end())
        refresh(context, found->second, {found->second.host});
}

void Itr::on_solicit(Context& context, const wire::Eid& eid) {
    const wire::Eid host = eid.first_host();
    if (const MapCache::Entry* entry = cache_.find(host))
        refresh(context, *entry, {.host = host, .solicited = true});
    // A source EID has no length: it may stand for any of the prefixes that begin with it.
    for (unsigned length = 0; length < host.length(); ++length) {
        const auto wider = cache_.entries().find(host.widened(length));
        if (wider == cache_.entries().end() || wider->first.first_host() != host) continue;
        refresh(context, wider->second, {.host = wider->second.host, .solicited = true});
    }
}

void Itr::refresh(Context& context, const MapCache::Entry& entry, Lookup lookup) {
    lookup.is_refresh = true;
    const auto [open, is_new] = lookups_.try_emplace(entry.record.eid, lookup);
    open->second.wanted = true;
    const bool is_station = mapping().register_stations && !entry.is_negative();
    if (is_new)
        due_.set(entry.record.eid,
                 std::max(context.now, entry.asked_at + (is_station ? station_spacing : request_spacing)));
}

bool Itr::learn(Context& context, const wire::IpAddress& teller, const wire::MapRecord& record,
                const wire::Eid& host, Time asked_at) {
    return cache_.learn(context,
                        record.eid.is_segment() ? segments_.hear(teller, record, context.now) : record, host,
                        asked_at);
}

void Itr::on_news(Context& context, const wire::IpAddress& server, const wire::MapRecord& record) {
    if (!tunnel_.is_relayed()) learn(context, server, record, record.eid, context.now);
}

bool Itr::on_reply(Context& context, const Arrival& arrival, const wire::MapReply& reply) {
    const auto awaited = awaited_.find(reply.nonce);
    if (awaited == awaited_.end()) return false;
    const wire::Eid subject = awaited->second;
    Lookup& lookup = lookups_.at(subject);

    const wire::MapRecord* best = nullptr;
    for (const wire::MapRecord& record : reply.records) {
        if (record.eid.contains(lookup.host) && (best == nullptr || best->eid.contains(record.eid)))
            best = &record;
    }
    if (best == nullptr) {
        context.refuse(Refusal::unrelated_record, arrival.from.address, label(lookup.host));
        return true;
    }
    ++context.counters[Activity::reply_received];
    if (doubts(context, subject, *best)) return true;
    turn_ = lookup.first_turn + lookup.tries - 1;
    const bool kept = learn(context, arrival.from.address, *best, lookup.host, lookup.sent_at);

    // RFC 9301 §5.5: the more specific prefixes inside the answer come with it.
    for (const wire::MapRecord& record : reply.records) {
        if (record.eid.contains(lookup.host)) continue;
        if (kept && best->eid.contains(record.eid) && !record.eid.is_mac()) {
            cache_.learn_beside(context, record, lookup.sent_at);
        } else if (kept) {
            context.refuse(Refusal::unrelated_record, arrival.from.address, label(record.eid));
        }
    }
    if (kept) {
        close(subject);
    } else {  // it stays for its second, so that the next packet does not ask again at once
        awaited_.erase(awaited);
        lookup.nonce.reset();
        due_.set(subject, lookup.sent_at + request_spacing);
    }
    return true;
}

bool Itr::doubts(Context& context, const wire::Eid& subject, const wire::MapRecord& answer) {
    Lookup& lookup = lookups_.at(subject);
    // A minute says that the EID has a site, which has not registered (RFC 9301 §8.3).
    const bool is_unsure = answer.action == wire::MapAction::send_map_request;
    if (!answer.locators.empty() || (!is_unsure && lifetime(answer) > std::chrono::minutes{1})) return false;
    if (!lookup.tries_to_ask_all)
        lookup.tries_to_ask_all = lookup.tries + static_cast<unsigned>(mapping().resolvers.size()) - 1;
    if (lookup.tries >= *lookup.tries_to_ask_all) return is_unsure;
    if (!is_unsure) lookup.denial = answer;
    lookup.wanted = true;
    due_.set(subject, context.now);
    return true;
}

void Itr::advance(Context& context) {
    for (const wire::Eid& eid : cache_.advance(context.now)) {
        const MapCache::Entry& entry = cache_.entries().at(eid);
        refresh(context, entry, {entry.host});
    }
    while (const auto subject = take_paced(due_, send_pace_, context.now)) continue_lookup(context, *subject);
}

void Itr::continue_lookup(Context& context, const wire::Eid& subject) {
    Lookup& lookup = lookups_.at(subject);
    const bool answered = lookup.tries > 0 && !lookup.nonce;
    const bool needless =
        lookup.is_refresh ? !cache_.entries().contains(subject) : cache_.find(subject) != nullptr;
    if (answered || needless) return close(subject);
    if (lookup.denial && lookup.tries >= std::min(*lookup.tries_to_ask_all, tries_before_pause)) {
        cache_.learn(context, *lookup.denial, lookup.host, lookup.sent_at);
        return close(subject);
    }
    if (lookup.tries > 0 && context.now >= lookup.sent_at + request_spacing)
        ++context.counters[Activity::request_unanswered];

    const bool given_up =
        !lookup.wanted && !lookup.denial && lookup.tries >= std::max(least_tries, mapping().resolvers.size());
    if (given_up || lookup.tries == tries_before_pause) return close(subject);

    transmit(context, lookup);
    awaited_[*lookup.nonce] = subject;
    const bool pause = lookup.tries == tries_before_pause;
    due_.set(subject, context.now + (pause ? request_pause : request_spacing));
    if (!pause) return;
    context.warn(fmt::format("tunnel {}: no answer for {}; asking again in {} s at the earliest",
                             tunnel_.settings->name, label(lookup.host), request_pause.count()));
}

void Itr::transmit(Context& context, Lookup& lookup) {
    if (lookup.tries == 0) {
        lookup.first_turn = turn_;
        lookup.nonce = random_nonce();
    }
    const unsigned turn = lookup.first_turn + lookup.tries++;
    lookup.wanted = false;
    lookup.sent_at = context.now;

    const auto count = static_cast<unsigned>(mapping().resolvers.size());
    const wire::IpAddress& resolver = mapping().resolvers[turn % count];
    const auto from = context.source_towards(resolver, tunnel_.working, turn / count, tunnel_.domain);
    if (!from) {
        ++context.counters[Activity::send_failed];
        return;
    }
    wire::MapRequest request{.solicited = lookup.solicited,
                             .nonce = *lookup.nonce,
                             .source = lookup.source,
                             .itr_rlocs = {context.public_address(*from)},
                             .eids = {lookup.host}};
    for (const wire::IpAddress& rloc : tunnel_.working) {
        if (rloc != *from && request.itr_rlocs.size() < max_itr_rlocs)
            request.itr_rlocs.push_back(context.public_address(rloc));
    }
    const std::vector<std::uint8_t> inner = encode(request);
    wire::EncapsulatedControl encapsulated = inner_headers(lookup, *from, resolver);
    encapsulated.message = inner;
    context.send(Activity::request_sent,
                 {from, {resolver, wire::control_port}, encode(encapsulated), {}, tunnel_.domain});
}

void Itr::close(const wire::Eid& subject) {
    const auto open = lookups_.find(subject);
    if (open == lookups_.end()) return;
    if (open->second.nonce) awaited_.erase(*open->second.nonce);
    if (!open->second.is_refresh) --open_lookups_;
    due_.erase(subject);
    lookups_.erase(open);
}

}  // namespace lispgped::mapping
