#include "lispgped/mapping/context.hpp"

#include <fmt/core.h>
#include <openssl/rand.h>

#include <stdexcept>

namespace lispgped::mapping {

void Context::send(Activity activity, Datagram datagram) {
    ++counters[activity];
    datagrams.push_back(std::move(datagram));
}

void Context::refuse(Refusal refusal, const wire::IpAddress& sender, const std::string& detail) {
    const std::uint64_t count = ++counters[refusal];
    const auto index = static_cast<std::size_t>(refusal);
    if (now < quiet_until_[index]) return;
    quiet_until_[index] = now + std::chrono::seconds{10};
    // Second answers and late answers are ordinary.
    notes.push_back({refusal != Refusal::unknown_nonce,
                     fmt::format("control message from {} refused ({}, {} so far): {}{}{}",
                                 sender.to_string(), refusal_names[index].name, count,
                                 refusal_names[index].help, detail.empty() ? "" : ": ", detail)});
}

void Context::note(Note line) {
    if (note_pace_.allow(now)) notes.push_back(std::move(line));
}

// They keep pace with time whatever the wall clock does, so that one which was sent but never stored is soon
// overtaken.
std::uint64_t Context::rising_nonce() {
    const std::chrono::nanoseconds elapsed = now - std::min(now, last_nonce_at_);
    resume_nonces(
        std::max<std::uint64_t>(last_nonce_ + std::max<std::int64_t>(elapsed.count(), 1), wall_clock), now);
    return last_nonce_;
}

void Context::resume_nonces(std::uint64_t last, Time when) {
    last_nonce_ = std::max(last_nonce_, last);
    last_nonce_at_ = when;
    if (keeps_state)
        memos.push_back(
            {memo_key(MemoKind::own_nonce).text(), MemoWriter().number(last_nonce_).time(when).text()});
}

const wire::XtrIdentity& Context::identity() {
    if (identity_) return *identity_;
    wire::XtrIdentity& drawn = identity_.emplace();
    for (const std::size_t at : {0, 8}) wire::store64(drawn.xtr_id, at, random_nonce());
    return drawn;
}

wire::IpAddress Context::public_address(const wire::IpAddress& ours) const {
    const auto found = translations.find(ours);
    return found == translations.end() ? ours : found->second;
}

std::uint64_t random_nonce() {
    std::array<std::uint8_t, sizeof(std::uint64_t)> octets{};
    if (RAND_bytes(octets.data(), octets.size()) != 1)
        throw std::runtime_error("libcrypto gives no random numbers");
    return wire::load64(octets, 0);
}

std::optional<wire::IpAddress> Context::source_towards(const wire::IpAddress& remote,
                                                       std::vector<wire::IpAddress> ours, unsigned turn,
                                                       const forward::Domain& domain) const {
    const std::optional<wire::IpAddress> routed = route_source(remote, domain);
    if (ours.empty()) return routed;
    std::erase_if(ours, [&](const wire::IpAddress& address) { return address.family() != remote.family(); });
    if (ours.empty()) return std::nullopt;
    std::ranges::stable_partition(ours, [&](const wire::IpAddress& address) { return address == routed; });
    return ours[turn % ours.size()];
}

wire::Eid eid_in(wire::Iid iid, const config::Eid& eid) {
    return std::visit([&](const auto& address) { return wire::Eid{iid, address}; }, eid);
}

std::string label(const wire::Eid& eid) {
    return fmt::format("[{}]{}", value(eid.iid()), eid.to_string());
}

}  // namespace lispgped::mapping
