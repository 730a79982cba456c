#include "lispgped/mapping/requesters.hpp"

namespace lispgped::mapping {
namespace {

constexpr unsigned solicit_tries = 3;
// Above the second that a requester may have to wait before it asks again.
constexpr std::chrono::milliseconds solicit_interval{1200};
constexpr std::chrono::seconds quick_succession{3};

std::string requester_key(const wire::Eid& answer, const wire::IpAddress& itr) {
    return memo_key(MemoKind::requester).eid(answer).address(itr).text();
}

}  // namespace

void send_solicit(Context& context, const Requester& requester, const wire::Eid& changed) {
    if (!requester.asked) return;
    // Routers look for the changed mapping in the source EID, and some insist on a record of their own.
    const wire::MapRequest request{.solicit = true,
                                   .dont_reply = true,
                                   .nonce = random_nonce(),
                                   .source = changed.first_host(),
                                   .itr_rlocs = {context.public_address(*requester.asked)},
                                   .eids = {requester.source.value_or(changed)}};
    context.send(Activity::smr_sent, {requester.asked,
                                      {requester.itr.address, wire::control_port},
                                      encode(request),
                                      {},
                                      requester.domain});
}

unsigned Requesters::remember(Context& context, const wire::Eid& answer, const Requester& requester,
                              Interval lifetime) {
    const Key key{answer, requester.itr.address};
    if (holders_.size() >= limit && !holders_.contains(key)) forget(context, *expiry_.take(never));

    const auto [entry, is_new] = holders_.try_emplace(key);
    Holder& holder = entry->second;
    const bool repeated =
        !is_new && holder.solicits_left == 0 && context.now - holder.asked_at < quick_succession;
    Requester latest = requester;
    if (!latest.source) latest.source = holder.requester.source;  // a refresh names none
    holder = {.requester = latest,
              .asked_at = context.now,
              .repeats = repeated ? holder.repeats + 1 : 0,
              .stored_expiry = holder.stored_expiry};
    // One that asks again at once is not worth a write.
    if (is_stored_ && context.keeps_state &&
        holder.stored_expiry < context.now + lifetime - quick_succession) {
        holder.stored_expiry = context.now + lifetime;
        context.memos.push_back({requester_key(answer, latest.itr.address), MemoWriter()
                                                                                .time(holder.stored_expiry)
                                                                                .address(latest.asked)
                                                                                .eid(latest.source)
                                                                                .number(latest.domain.vrf, 4)
                                                                                .number(latest.domain.mark, 4)
                                                                                .text()});
    }
    expiry_.set(key, context.now + lifetime);
    solicits_.erase(key);
    return holder.repeats;
}

void Requesters::restore(Context& context, MemoReader key, MemoReader value) {
    const auto answer = key.eid();
    const auto itr = key.address();
    const Time expires = value.time();
    const Requester requester{{itr.value_or(wire::IpAddress{}), wire::control_port},
                              value.address(),
                              value.eid(),
                              {value.read<unsigned>(), value.read<std::uint32_t>()}};
    if (!answer || !itr || value.error() || expires <= context.now) return;
    remember(context, *answer, requester, expires - context.now);
    holders_.at({*answer, *itr}).asked_at = {};
}

void Requesters::solicit(Context& context, const wire::Eid& changed) {
    if (holders_.empty()) return;
    for (unsigned length = 0; length <= changed.length(); ++length) {
        const wire::Eid around = changed.widened(length);
        for (auto entry = holders_.lower_bound({around, {}}); entry != holders_.end(); ++entry) {
            const wire::Eid& answer = entry->first.first;
            if (answer != around && !changed.contains(answer)) break;
            entry->second.changed = changed.contains(answer) ? answer : changed;
            entry->second.solicits_left = solicit_tries;
            solicits_.set(entry->first, context.now);
        }
    }
}

void Requesters::advance(Context& context) {
    while (const auto key = expiry_.take(context.now)) forget(context, *key);
    while (const auto key = take_paced(solicits_, pace_, context.now)) {
        Holder& holder = holders_.at(*key);
        send_solicit(context, holder.requester, holder.changed);
        if (--holder.solicits_left == 0) {
            forget(context, *key);
        } else {
            solicits_.set(*key, context.now + solicit_interval);
        }
    }
}

Time Requesters::deadline() const {
    return std::min(expiry_.next(), std::max(solicits_.next(), pace_.next()));
}

void Requesters::forget(Context& context, const Key& key) {
    if (is_stored_ && context.keeps_state) context.memos.push_back({requester_key(key.first, key.second)});
    expiry_.erase(key);
    solicits_.erase(key);
    holders_.erase(key);
}

}  // namespace lispgped::mapping
