#include "lispgped/mapping/probing/prober.hpp"

#include <fmt/core.h>

#include <algorithm>

namespace lispgped::mapping {
namespace {

using Verdict = forward::Path::Verdict;

constexpr std::chrono::seconds longest_round_trip{5}, parole{60};
constexpr unsigned most_awaited = 64;
/// In answers for each allowed miss.
constexpr unsigned longest_proof = 8;

unsigned longer_proof(unsigned proof, const config::Probe& settings) {
    return std::min(2 * std::max(proof, settings.misses), longest_proof * settings.misses);
}

void note_answer(forward::Path& path, std::chrono::nanoseconds round_trip) {
    // As TCP smooths it (RFC 6298), but afresh after an outage.
    const bool is_first = path.probes_answered == 0 || path.verdict == Verdict::down;
    path.round_trip = is_first ? round_trip : (7 * path.round_trip.load() + round_trip) / 8;
    ++path.probes_answered;
}

}  // namespace

std::string path_label(const ProbeTarget& target, const forward::Path& path) {
    return fmt::format("tunnel {}: RLOC {}{}", target.tunnel, path.remote.address.to_string(),
                       target.has_siblings ? " from " + path.local->to_string() : "");
}

std::vector<std::uint8_t> encode_probe(std::uint64_t nonce, const wire::IpAddress& from,
                                       const wire::Eid& eid) {
    return encode(wire::MapRequest{.probe = true, .nonce = nonce, .itr_rlocs = {from}, .eids = {eid}});
}

void Prober::order(std::shared_ptr<const ProbeOrders> orders) {
    if (!orders->empty()) orders_.push_back(std::move(orders));
}

void Prober::obey(Context& context, const ProbeOrder& order) {
    auto& watch = watches_[order.path.get()];
    if (!watch) watch = std::make_unique<Watch>(Watch{order.path, {.settings = {.misses = 0}}});
    if (order.target) {
        if (std::exchange(watch->target, *order.target).settings == order.target->settings) return;
        watch->unanswered = 0;
        watch->overdue_since = never;
        return schedule(*watch, context.now + order.delay);
    }
    order.path->verdict = Verdict::assumed;
    order.path->probes_sent = order.path->probes_answered = 0;
    sizer_.forget(context, *order.path, watch->target.tunnel);
    for (const Sent& sent : watch->awaited) awaited_.erase(sent.nonce);
    due_.erase({watch->due, watch.get()});
    watches_.erase(order.path.get());
}

void Prober::schedule(Watch& watch, Time due) {
    due_.erase({std::exchange(watch.due, due), &watch});
    due_.emplace(due, &watch);
}

bool Prober::on_reply(Context& context, std::uint64_t nonce) {
    const auto found = awaited_.find(nonce);
    if (found == awaited_.end()) return sizer_.on_reply(context, nonce);
    Watch& watch = *found->second;
    awaited_.erase(found);
    const auto sent = std::ranges::find(watch.awaited, nonce, &Sent::nonce);
    note_answer(*watch.path, context.now - sent->at);
    judge_answer(context, watch, sent->number);
    if (watch.path->is_up()) sizer_.consider(context, watch.path, watch.target, context.now - sent->at);
    watch.awaited.erase(sent);
    ++context.counters[Activity::probe_reply_received];
    return true;
}

void Prober::excuse(std::uint64_t nonce) {
    const auto found = awaited_.find(nonce);
    if (found == awaited_.end()) return;
    Watch& watch = *found->second;
    watch.unanswered -= std::min(watch.unanswered, 1U);
    watch.sent -= 1;
}

// A path that was down must answer several probes in a row, and more each time that it fails to.
void Prober::judge_answer(Context& context, Watch& watch, std::uint64_t number) {
    watch.unanswered = 0;
    watch.overdue_since = never;
    const bool is_trusted = watch.path->verdict <= Verdict::up;
    if (number > watch.last_answered + 1) {
        if (!is_trusted && watch.streak != 0) watch.proof = longer_proof(watch.proof, watch.target.settings);
        watch.streak = 0;
    }
    watch.last_answered = std::max(watch.last_answered, number);
    const bool has_proved = is_trusted || ++watch.streak >= watch.proof;
    watch.path->verdict = has_proved ? Verdict::up : Verdict::proving;
    if (is_trusted || !has_proved) return;
    watch.on_parole_until = context.now + parole;
    context.inform(path_label(watch.target, *watch.path) + " is up");
}

void Prober::judge_silence(Context& context, Watch& watch) {
    const config::Probe& settings = watch.target.settings;
    // The answer may be among what our own socket dropped.
    if (context.deaf_at >= watch.sent_at && watch.unanswered != 0) --watch.unanswered;
    if (watch.unanswered < settings.misses) {
        ++watch.unanswered;
        watch.overdue_since = never;
        return;
    }
    watch.overdue_since = std::min(watch.overdue_since, context.now);
    // Or among what we have yet to read.
    if (context.heard_until < watch.overdue_since) return;
    if (watch.path->verdict.exchange(Verdict::down) > Verdict::up) return;

    const bool has_answered = watch.last_answered != 0;
    watch.streak = 0;
    watch.proof = context.now < watch.on_parole_until ? longer_proof(watch.proof, settings)
                  : has_answered                      ? settings.misses
                                                      : 1;
    ++context.counters[Activity::rloc_down];
    context.warn(fmt::format(
        "{} is down: {} probes went unanswered{}", path_label(watch.target, *watch.path), watch.unanswered,
        has_answered ? ""
                     : " (it has never answered on UDP 4342; lispgped does only with probe or mapping set)"));
}

void Prober::probe(Context& context, Watch& watch) {
    const Interval interval = watch.target.settings.interval;
    // After a stall of ours each keeps its place in the interval, or all would go at once ever after.
    const auto missed_turns = (context.now - watch.due) / interval;
    if (missed_turns > 0) return schedule(watch, watch.due + (missed_turns + 1) * interval);
    // The jitter only shortens, so that the time to notice a failure has a bound.
    const std::uint64_t nonce = random_nonce();
    const Time next = watch.due + interval - interval * static_cast<int>(nonce % 100) / 1000;
    schedule(watch, std::max(next, context.now + interval / 2));

    judge_silence(context, watch);
    watch.sent_at = context.now;
    ++watch.path->probes_sent;
    watch.awaited.push_back({nonce, ++watch.sent, context.now});
    awaited_[nonce] = &watch;
    const auto late_ones =
        static_cast<unsigned>(std::min<std::int64_t>(longest_round_trip / interval, most_awaited));
    if (watch.awaited.size() > std::max(watch.target.settings.misses, late_ones) + 1) {
        awaited_.erase(watch.awaited.front().nonce);
        watch.awaited.erase(watch.awaited.begin());
    }
    if (const auto& from = watch.path->way().source) {
        context.send(Activity::probe_sent,
                     {from,
                      {watch.path->remote.address, wire::control_port},
                      encode_probe(nonce, context.public_address(*from), watch.target.eid),
                      nonce,
                      watch.path->way().domain});
    }
}

void Prober::advance(Context& context) {
    for (std::size_t done = 0; done < turn && !orders_.empty(); ++done) {
        obey(context, (*orders_.front())[orders_obeyed_++]);
        if (orders_obeyed_ < orders_.front()->size()) continue;
        orders_.pop_front();
        orders_obeyed_ = 0;
    }
    for (std::size_t done = 0; done < turn && !due_.empty() && due_.begin()->first <= context.now; ++done) {
        probe(context, *due_.begin()->second);
    }
    sizer_.advance(context);
}

Time Prober::deadline() const {
    if (!orders_.empty()) return Time{};
    return std::min(sizer_.deadline(), due_.empty() ? never : due_.begin()->first);
}

}  // namespace lispgped::mapping
