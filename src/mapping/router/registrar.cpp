#include "lispgped/mapping/router/registrar.hpp"

#include <fmt/core.h>

#include "lispgped/forward/keepalive.hpp"
#include "lispgped/mapping/authentication.hpp"
#include "lispgped/mapping/records.hpp"

namespace lispgped::mapping {
namespace {

constexpr unsigned withdrawal_tries = 3;

/// RFC 9301 §5.7: a second, doubling up to a minute.
Interval register_backoff(unsigned unanswered) {
    return std::chrono::seconds{std::min(1U << std::min(unanswered, 6U), 60U)};
}

Datagram map_register(Context& context, const Registrar::Wish& wish, const wire::IpAddress& source,
                      std::uint64_t nonce) {
    wire::Registration message{.proxy_reply = wish.server.proxy_reply,
                               .merge = wish.merges,
                               .want_notify = true,
                               .nonce = nonce,
                               .records = {wish.record}};
    if (wish.names_us) message.identity = context.identity();
    choose_signing(message, wish.server);
    const wire::Endpoint server{wish.server.address, wire::control_port};
    if (!wish.relay) return {source, server, encode_signed(message, wish.server.key.octets), {}, wish.domain};

    // The relay looks for our own address in the record (draft-ermagan-lisp-nat-traversal-19 §5.1.1).
    std::vector<wire::LocatorRecord>& locators = message.records[0].locators;
    if (!wish.record.eid.is_segment())
        locators.push_back({.address = source, .local = true, .reachable = false});
    std::ranges::sort(locators, {}, &wire::LocatorRecord::address);
    const std::vector<std::uint8_t> inner = encode_signed(message, wish.server.key.octets);
    return {.from = source,
            .to = {*wish.relay, wire::control_port},
            .octets = encode(wire::EncapsulatedControl{{source, wire::control_port}, server, inner, true}),
            .domain = wish.domain,
            .from_data_port = true};
}

Datagram port_claim(Context& context, const Registrar::Wish& wish, const wire::IpAddress& source) {
    const auto octets = forward::encode_port_claim(wish.record.eid.iid(), port_token(context.identity()));
    return {.from = source,
            .to = {*wish.relay, wire::data_port},
            .octets = {octets.begin(), octets.end()},
            .domain = wish.domain,
            .from_data_port = true};
}

}  // namespace

void Registrar::configure(Context& context, const std::map<Key, Wish>& wishes) {
    for (const auto& entry : tasks_) {
        if (!wishes.contains(entry.first)) withdraw(context, entry.first);
    }
    for (const auto& [key, wanted] : wishes) wish(context, key, wanted);
}

void Registrar::wish(Context& context, const Key& key, const Wish& wish) {
    if (const auto known = tasks_.find(key); known != tasks_.end()) {
        if (known->second.wish == wish) return;
        forget(key);
    }
    tasks_[key] = {wish};
    schedule(key, context.now);
}

void Registrar::withdraw(Context& context, const Key& key) {
    const auto found = tasks_.find(key);
    if (found == tasks_.end() || found->second.is_withdrawal()) return;
    Task& task = found->second;
    task.wish.record.ttl_minutes = 0;
    task.unanswered = 0;
    awaited_.erase(task.nonce);
    overdue_.erase(key);
    schedule(key, context.now);
}

void Registrar::retry(Context& context) {
    for (const auto& [key, task] : tasks_) {
        // With another address of ours, the NAT has another way.
        const bool holds_way_open = task.wish.relay && !task.wish.is_station;
        if (task.unanswered > 0 || holds_way_open)
            schedule(key, std::max(context.now, task.sent_at + register_backoff(0)));
    }
}

void Registrar::hurry(Context& context, Time until) {
    if (until <= std::max(hurries_until_, context.now) || std::exchange(hurries_until_, until) > context.now)
        return;
    for (const auto& [key, task] : tasks_) {
        if (task.unanswered == 0 && task.confirmed && !task.is_withdrawal())
            schedule(key, task.sent_at + interval_of(task.wish, context.now));
    }
}

Interval Registrar::interval_of(const Wish& wish, Time now) const {
    return now < hurries_until_ && !wish.is_station ? std::min<Interval>(wish.interval, brisk_interval)
                                                    : wish.interval;
}

void Registrar::schedule(const Key& key, Time due) {
    (tasks_.at(key).wish.is_station ? stations_ : configured_).due.set(key, due);
}

void Registrar::advance(Context& context) {
    for (Queue* queue : {&configured_, &stations_}) {
        while (const auto key = take_paced(queue->due, queue->pace, context.now)) transmit(context, *key);
    }
}

void Registrar::transmit(Context& context, const Key& key) {
    Task& task = tasks_.at(key);
    const Wish& wish = task.wish;
    if (task.is_withdrawal() && task.unanswered == withdrawal_tries) return forget(key);
    // Through a relay, data must leave from the same address, and it takes the likeliest.
    if (task.unanswered > 0 && !wish.relay) ++task.turn;
    schedule(key,
             context.now + std::min(register_backoff(task.unanswered++), interval_of(wish, context.now)));
    if (task.is_overdue() && !task.is_withdrawal() && overdue_.insert(key).second) {
        task.confirmed = false;
        if (!wish.is_station || overdue_.size() == 1) {
            context.warn(fmt::format("map server {} does not confirm {}: {}", key.first.to_string(),
                                     label(key.second),
                                     wish.is_station           ? "has the site reached its mac-limit?"
                                     : key.second.is_segment() ? "is it running, with this key and macs: any?"
                                                               : "is it running, with this key and prefix?"));
        }
    }

    // A new nonce each time: had only the Map-Notify been lost, the old one would be taken for a replay.
    awaited_.erase(task.nonce);
    task.nonce = context.rising_nonce();
    task.sent_at = context.now;
    awaited_[task.nonce] = key;

    const auto source =
        context.source_towards(wish.relay.value_or(key.first), wish.sources, task.turn, wish.domain);
    if (!source) {
        ++context.counters[Activity::send_failed];
        return;
    }
    context.send(Activity::register_sent, map_register(context, wish, *source, task.nonce));
    if (wish.relay && !wish.is_station && !task.is_withdrawal())
        context.datagrams.push_back(port_claim(context, wish, *source));
}

const Registrar::Wish* Registrar::on_notify(Context& context, const Arrival& arrival,
                                            const wire::Registration& notify) {
    if (const auto found = awaited_.find(notify.nonce); found != awaited_.end()) {
        if (verify(notify, arrival.octets, tasks_.at(found->second).wish.server.key.octets) ==
            Authenticity::forged) {
            context.refuse(Refusal::wrong_key, arrival.from.address);
            return nullptr;
        }
        ++context.counters[Activity::notify_received];
        confirm(context, Key{found->second});
        return nullptr;
    }
    bool has_tried = false;
    const Wish* signer = signer_of(arrival, notify, has_tried);
    if (signer == nullptr) {
        context.refuse(has_tried ? Refusal::wrong_key : Refusal::unknown_nonce, arrival.from.address);
        return nullptr;
    }
    // Unsolicited. The map server repeats it until told (RFC 9301 §5.7).
    const bool is_of_segment = signer->record.eid.is_segment();
    if (is_of_segment && !is_news(context, arrival, notify)) return nullptr;
    context.send(Activity::notify_received, {arrival.to,
                                             arrival.from,
                                             echo_signed(wire::ControlType::map_notify_ack, notify,
                                                         arrival.octets, signer->server.key.octets),
                                             {},
                                             is_of_segment ? std::optional(signer->domain) : std::nullopt});
    return is_of_segment ? signer : nullptr;
}

// Only a segment's own key speaks for its instance.
const Registrar::Wish* Registrar::signer_of(const Arrival& arrival, const wire::Registration& notify,
                                            bool& has_tried) const {
    const wire::IpAddress& server = arrival.from.address;
    const auto has_signed = [&](const Wish& wish) {
        has_tried = true;
        return verify(notify, arrival.octets, wish.server.key.octets) != Authenticity::forged;
    };
    if (!notify.records.empty() && notify.records[0].eid.is_mac()) {
        const auto segment = tasks_.find({server, wire::Eid::segment(notify.records[0].eid.iid())});
        if (segment != tasks_.end())
            return has_signed(segment->second.wish) ? &segment->second.wish : nullptr;
    }
    const config::Registrar* tried = nullptr;
    for (auto task = tasks_.lower_bound({server, {}}); task != tasks_.end() && task->first.first == server;
         ++task) {
        const Wish& wish = task->second.wish;
        if (wish.is_station || wish.record.eid.is_segment() || (tried != nullptr && *tried == wish.server))
            continue;
        tried = &wish.server;
        if (has_signed(wish)) return &wish;
    }
    return nullptr;
}

// Other map servers name no router, and their nonces need not rise.
bool Registrar::is_news(Context& context, const Arrival& arrival, const wire::Registration& notify) {
    if (!notify.identity) return true;
    // One with the A bit is a late echo of our own registration.
    if (notify.identity != context.identity() || notify.records[0].authoritative) {
        context.refuse(Refusal::unknown_nonce, arrival.from.address);
        return false;
    }
    std::uint64_t& last = last_news_[arrival.from.address];
    if (notify.nonce <= last) {
        context.refuse(Refusal::replay, arrival.from.address, "a Map-Notify");
        return false;
    }
    last = notify.nonce;
    return true;
}

void Registrar::confirm(Context& context, const Key& key) {
    Task& task = tasks_.at(key);
    if (task.is_withdrawal()) return forget(key);
    if (!task.confirmed && !task.wish.is_station)
        context.inform(fmt::format("{} is registered with {}", label(key.second), key.first.to_string()));
    awaited_.erase(task.nonce);
    overdue_.erase(key);
    task.confirmed = true;
    task.unanswered = 0;
    schedule(key, task.sent_at + interval_of(task.wish, context.now));
}

void Registrar::forget(const Key& key) {
    awaited_.erase(tasks_.at(key).nonce);
    overdue_.erase(key);
    for (Queue* queue : {&configured_, &stations_}) queue->due.erase(key);
    tasks_.erase(key);
}

}  // namespace lispgped::mapping
