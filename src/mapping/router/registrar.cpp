#include "lispgped/mapping/router/registrar.hpp"

#include <fmt/core.h>

#include "lispgped/mapping/authentication.hpp"

namespace lispgped::mapping {
namespace {

constexpr unsigned withdrawal_tries = 3;

/// RFC 9301 §5.7: a second, doubling up to a minute.
Interval register_backoff(unsigned unanswered) {
    return std::chrono::seconds{std::min(1U << std::min(unanswered, 6U), 60U)};
}

}  // namespace

void Registrar::configure(Context& context, const std::map<Key, Wish>& wishes) {
    for (auto& [key, task] : tasks_) {
        if (wishes.contains(key) || task.is_withdrawal()) continue;
        task.wish.record.ttl_minutes = 0;
        task.unanswered = 0;
        awaited_.erase(task.nonce);
        due_.set(key, context.now);
    }
    for (const auto& [key, wish] : wishes) {
        Task& task = tasks_[key];
        if (task.wish == wish) continue;
        awaited_.erase(task.nonce);
        task = {wish};
        due_.set(key, context.now);
    }
}

void Registrar::retry(Context& context) {
    for (const auto& [key, task] : tasks_) {
        if (task.unanswered > 0) due_.set(key, std::max(context.now, task.sent_at + register_backoff(0)));
    }
}

void Registrar::advance(Context& context) {
    while (const auto key = take_paced(due_, pace_, context.now)) transmit(context, *key);
}

void Registrar::transmit(Context& context, const Key& key) {
    Task& task = tasks_.at(key);
    const Wish& wish = task.wish;
    if (task.is_withdrawal() && task.unanswered == withdrawal_tries) return forget(key);
    if (task.unanswered > 0) ++task.turn;
    const bool was_overdue = task.is_overdue();
    due_.set(key, context.now + std::min(register_backoff(task.unanswered++), wish.interval));
    if (task.is_overdue() && !was_overdue && !task.is_withdrawal()) {
        task.confirmed = false;
        context.warn(
            fmt::format("map server {} does not confirm {}: is it running, with this key and prefix?",
                        key.first.to_string(), label(key.second)));
    }

    // A new nonce each time: had only the Map-Notify been lost, the old one would be taken for a replay.
    awaited_.erase(task.nonce);
    task.nonce = context.rising_nonce();
    task.sent_at = context.now;
    awaited_[task.nonce] = key;

    const auto source = context.source_towards(key.first, wish.sources, task.turn, wish.domain);
    if (!source) {
        ++context.counters[Activity::send_failed];
        return;
    }
    wire::Registration message{.proxy_reply = wish.server.proxy_reply,
                               .merge = true,
                               .want_notify = true,
                               .nonce = task.nonce,
                               .key_id = wish.server.key_id,
                               .records = {wish.record}};
    choose_algorithm(message, wish.server.algorithm);
    context.send(Activity::register_sent, {source,
                                           {key.first, wire::control_port},
                                           encode_signed(message, wish.server.key.octets),
                                           {},
                                           wish.domain});
}

void Registrar::on_notify(Context& context, const Arrival& arrival, const wire::Registration& notify) {
    const auto signed_by = [&](const config::Registrar& server) {
        return verify(notify, arrival.octets, server.key.octets) != Authenticity::forged;
    };
    if (const auto found = awaited_.find(notify.nonce); found != awaited_.end()) {
        if (!signed_by(tasks_.at(found->second).wish.server))
            return context.refuse(Refusal::wrong_key, arrival.from.address);
        ++context.counters[Activity::notify_received];
        return confirm(context, Key{found->second});
    }
    // Unsolicited. It changes nothing here, but the map server repeats it until told (RFC 9301 §5.7).
    const config::Registrar* tried = nullptr;
    for (auto task = tasks_.lower_bound({arrival.from.address, {}}); task != tasks_.end(); ++task) {
        const config::Registrar& server = task->second.wish.server;
        if (server.address != arrival.from.address) break;
        if (tried != nullptr && *tried == server) continue;
        tried = &server;
        if (!signed_by(server)) continue;

        return context.send(Activity::notify_received, {arrival.to, arrival.from,
                                                        echo_signed(wire::ControlType::map_notify_ack, notify,
                                                                    arrival.octets, server.key.octets)});
    }
    context.refuse(tried != nullptr ? Refusal::wrong_key : Refusal::unknown_nonce, arrival.from.address);
}

void Registrar::confirm(Context& context, const Key& key) {
    Task& task = tasks_.at(key);
    if (task.is_withdrawal()) return forget(key);
    if (!task.confirmed)
        context.inform(fmt::format("{} is registered with {}", label(key.second), key.first.to_string()));
    awaited_.erase(task.nonce);
    task.confirmed = true;
    task.unanswered = 0;
    due_.set(key, task.sent_at + task.wish.interval);
}

void Registrar::forget(const Key& key) {
    awaited_.erase(tasks_.at(key).nonce);
    due_.erase(key);
    tasks_.erase(key);
}

}  // namespace lispgped::mapping
