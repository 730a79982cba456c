#include "lispgped/mapping/probing/prober.hpp"

#include <fmt/core.h>

namespace lispgped::mapping {

std::vector<std::uint8_t> encode_probe(std::uint64_t nonce, const wire::IpAddress& from,
                                       const wire::Eid& eid) {
    return encode(wire::MapRequest{.probe = true, .nonce = nonce, .itr_rlocs = {from}, .eids = {eid}});
}

void Prober::configure(Context& context, const std::map<Key, Target>& targets) {
    std::erase_if(watches_, [&](const auto& entry) {
        if (targets.contains(entry.first)) return false;
        entry.second.target.state->probe_down = false;
        for (const std::uint64_t nonce : entry.second.nonces) awaited_.erase(nonce);
        due_.erase(entry.first);
        return true;
    });
    for (const auto& [key, target] : targets) {
        const auto [entry, is_new] = watches_.try_emplace(key);
        Watch& watch = entry->second;
        if (is_new || watch.target.settings != target.settings) {
            watch.unanswered = 0;
            due_.set(key, context.now);
        }
        watch.target = target;
        target.state->probe_down = watch.down;
    }
}

bool Prober::on_reply(Context& context, std::uint64_t nonce) {
    const auto found = awaited_.find(nonce);
    if (found == awaited_.end()) return false;
    const Key& key = found->second;
    Watch& watch = watches_.at(key);
    if (watch.down)
        context.inform(fmt::format("tunnel {}: RLOC {} is up", key.first, key.second.to_string()));
    watch.down = false;
    watch.target.state->probe_down = false;
    watch.unanswered = 0;
    watch.ever_answered = true;
    ++context.counters[Activity::probe_reply_received];
    awaited_.erase(found);
    return true;
}

void Prober::advance(Context& context) {
    while (const auto key = due_.take(context.now)) probe(context, *key);
}

void Prober::probe(Context& context, const Key& key) {
    Watch& watch = watches_.at(key);
    const Target& target = watch.target;
    if (watch.unanswered < target.settings.misses) {
        ++watch.unanswered;
    } else if (!watch.down) {
        watch.down = true;
        target.state->probe_down = true;
        ++context.counters[Activity::rloc_down];
        context.warn(fmt::format(
            "tunnel {}: RLOC {} is down: {} probes went unanswered{}", key.first, key.second.to_string(),
            watch.unanswered,
            watch.ever_answered
                ? ""
                : " (it has never answered on UDP 4342; lispgped does only with probe or mapping set)"));
    }

    const std::uint64_t nonce = random_nonce();
    watch.nonces.push_back(nonce);
    awaited_[nonce] = key;
    while (watch.nonces.size() > target.settings.misses + 1) {
        awaited_.erase(watch.nonces.front());
        watch.nonces.pop_front();
    }
    // The jitter only shortens, so that the time to notice a failure has a bound.
    const Interval interval = target.settings.interval;
    due_.set(key, context.now + interval - interval * static_cast<int>(nonce % 100) / 1000);

    if (const auto from = target.source ? target.source : context.route_source(key.second)) {
        context.send(Activity::probe_sent,
                     {from, {key.second, wire::control_port}, encode_probe(nonce, *from, target.eid)});
    }
}

}  // namespace lispgped::mapping
