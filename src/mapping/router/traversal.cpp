#include "lispgped/mapping/router/traversal.hpp"

#include <fmt/core.h>

#include "lispgped/mapping/authentication.hpp"
#include "lispgped/mapping/records.hpp"

namespace lispgped::mapping {
namespace {

using NatState = forward::NatStatus::State;

constexpr std::chrono::seconds between_info_tries{1}, between_tries_of_a_silent_server{4};

void announce(Context& context, const std::string& tunnel, const forward::NatStatus& status) {
    const std::string head = "tunnel " + tunnel + ": ";
    const std::string seen_as = status.seen_as ? status.seen_as->to_string() : "";
    if (status.state == NatState::direct) context.inform(head + "not behind NAT, so going direct");
    if (status.state == NatState::relayed)
        context.inform(fmt::format("{}behind NAT as {}, and relayed by {}", head, seen_as,
                                   status.relays.front().to_string()));
    if (status.state == NatState::stranded)
        context.warn(fmt::format(
            "{}behind NAT as {}, and no map server offers a relay; fix: set map-server.relay there", head,
            seen_as));
    if (status.state == NatState::unanswered)
        context.warn(head + "no map server says whether we are behind NAT, so going direct");
}

}  // namespace

void Traversal::configure(Context& context, LocalTunnel tunnel) {
    tunnel_ = std::move(tunnel);
    std::map<wire::IpAddress, Server> before = std::exchange(servers_, {});
    due_ = {};
    for (const config::Registrar& settings : tunnel_.settings->mapping->servers) {
        Server& server = servers_[settings.address] = std::move(before[settings.address]);
        server.settings = settings;
        due_.set(settings.address, std::max(context.now, server.asked_at + between_info_tries));
    }
    may_have_changed_ = true;
}

void Traversal::advance(Context& context) {
    while (const auto address = due_.take(context.now)) ask(context, servers_.at(*address));
}

void Traversal::ask(Context& context, Server& server) {
    const wire::IpAddress& address = server.settings.address;
    ++server.unanswered;
    may_have_changed_ |= server.is_silent();
    server.asked_at = context.now;
    due_.set(address,
             context.now + (server.is_silent() ? between_tries_of_a_silent_server : between_info_tries));
    const auto source = context.source_towards(address, tunnel_.working, 0, tunnel_.domain);
    if (!source) {
        ++context.counters[Activity::send_failed];
        return;
    }
    if (std::exchange(server.asked_from, *source) != *source || !server.nonce) server.nonce = random_nonce();

    const config::Mapping& mapping = *tunnel_.settings->mapping;
    const wire::Iid iid = instances_of(*tunnel_.settings).front();
    wire::NatInfo request{.nonce = *server.nonce,
                          .eid = mapping.registered.empty() ? wire::Eid::segment(iid)
                                                            : eid_in(iid, mapping.registered.front())};
    choose_signing(request, server.settings);
    context.send(Activity::info_sent, {source,
                                       {address, wire::control_port},
                                       encode_signed(request, server.settings.key.octets),
                                       {},
                                       tunnel_.domain});
}

bool Traversal::on_reply(Context& context, const Arrival& arrival, const wire::NatInfo& info) {
    const auto found =
        std::ranges::find(servers_, info.nonce, [](const auto& entry) { return entry.second.nonce; });
    if (found == servers_.end()) return false;
    Server& server = found->second;
    if (verify(info, arrival.octets, server.settings.key.octets) == Authenticity::forged) {
        context.refuse(Refusal::wrong_key, arrival.from.address);
        return true;
    }
    const wire::Endpoint untranslated{context.public_address(server.asked_from), wire::control_port};
    Answer& answer =
        server.answer.emplace(Answer{info.reply->router.address, info.reply->router != untranslated});
    for (const wire::IpAddress& relay : info.reply->relays) {
        if (!answer.relay && relay.is_unicast() && relay.family() == server.asked_from.family())
            answer.relay = relay;
    }
    server.nonce.reset();
    server.unanswered = 0;
    due_.set(found->first, server.asked_at + brisk_interval);
    may_have_changed_ = true;
    return true;
}

forward::NatStatus Traversal::status() const {
    const auto is_current = [](const auto& entry) {
        return entry.second.answer && !entry.second.is_silent();
    };
    const bool has_current = std::ranges::any_of(servers_, is_current);
    forward::NatStatus status;
    std::set<wire::IpAddress> relays;
    bool is_behind_nat = false;
    for (const auto& entry : servers_) {
        const std::optional<Answer>& answer = entry.second.answer;
        if (answer && answer->relay) status.relay_of[entry.first] = *answer->relay;
        // While all are silent, what they said last stands.
        if (!answer || (has_current && !is_current(entry))) continue;
        if (answer->relay) relays.insert(*answer->relay);
        if (!is_behind_nat) status.seen_as = answer->seen_as;
        is_behind_nat |= answer->is_behind_nat;
    }
    status.relays.assign(relays.begin(), relays.end());
    if (status.seen_as) {
        status.state = !is_behind_nat   ? NatState::direct
                       : relays.empty() ? NatState::stranded
                                        : NatState::relayed;
    } else if (std::ranges::all_of(servers_, [](const auto& entry) { return entry.second.is_silent(); })) {
        status.state = NatState::unanswered;
    }
    return status;
}

std::optional<forward::NatStatus> Traversal::take_change(Context& context) {
    if (!std::exchange(may_have_changed_, false)) return std::nullopt;
    const forward::NatStatus before = std::exchange(told_, status());
    if (before == told_) return std::nullopt;
    announce(context, tunnel_.settings->name, told_);
    return told_;
}

}  // namespace lispgped::mapping
