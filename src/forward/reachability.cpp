#include "lispgped/forward/reachability.hpp"

namespace lispgped::forward {
namespace {

constexpr std::chrono::seconds echo_interval{1}, echo_patience{3}, echo_penalty{10};
// Above the widest nonce, so that a stored nonce of 0 is not taken for none.
constexpr std::uint32_t nonce_present = 1U << 24;

std::uint32_t fresh_nonce(const Locator& locator, Time now) {
    const auto random = static_cast<std::uint32_t>(
        wire::mix(hash_value(locator.endpoint.address), now.time_since_epoch().count()));
    return nonce_present | (random & (locator.dialect == wire::Dialect::draft07 ? 0xffff : 0xffffff));
}

// Data from the site without our nonce means that it does not hear us at this locator.
void judge_echo(LocatorState& state, const wire::LispHeader& header, Time now) {
    const std::uint32_t awaited = state.nonce_awaited.load(relaxed);
    if (awaited == 0) return;
    const bool echoed = header.nonce && !header.echo_request && (nonce_present | *header.nonce) == awaited;
    if (!echoed && now < state.awaited_since.load(relaxed) + echo_patience) return;
    state.echo_down_until.store(echoed ? Time{} : now + echo_penalty, relaxed);
    state.next_request.store(now + echo_interval, relaxed);
    state.nonce_awaited.store(0, relaxed);
}

}  // namespace

void add_echo_nonce(const Peer& peer, const Locator& locator, Time now, wire::LispHeader& header) {
    if (!peer.treatment->policy.echo_nonce || !peer.treatment->can_signal(locator.dialect)) return;
    // The site may send from one locator while we send to another.
    for (const Locator& asker : peer.locators) {
        if (asker.state->nonce_to_echo.load(relaxed) == 0) continue;
        header.nonce = asker.state->nonce_to_echo.exchange(0, relaxed) & ~nonce_present;
        return;
    }
    LocatorState& state = *locator.state;
    std::uint32_t awaited = state.nonce_awaited.load(relaxed);
    if (awaited == 0) {
        if (now < state.next_request.load(relaxed)) return;
        awaited = fresh_nonce(locator, now);
        state.awaited_since.store(now, relaxed);
        state.nonce_awaited.store(awaited, relaxed);
    }
    header.nonce = awaited & ~nonce_present;
    header.echo_request = true;
}

void note_reachability(const Peer& peer, const Locator& locator, const wire::LispHeader& header, Time now) {
    const config::Policy& policy = peer.treatment->policy;
    if (policy.echo_nonce) {
        if (header.echo_request) locator.state->nonce_to_echo.store(nonce_present | *header.nonce, relaxed);
        for (const Locator& each : peer.locators) judge_echo(*each.state, header, now);
    }
    if (policy.locator_status && header.locator_status) {
        const unsigned width = header.iid ? 8 : 32;
        for (const Locator& each : peer.locators) {
            const bool down = each.ordinal < width && (*header.locator_status >> each.ordinal & 1) == 0;
            if (each.state->status_down.load(relaxed) != down) each.state->status_down.store(down, relaxed);
        }
    }
}

Age compare_versions(std::uint16_t in_header, std::uint16_t known, const wire::LispHeader& header) {
    const unsigned modulus = header.next_protocol ? 1 << 8 : 1 << 12;
    const unsigned ours = known % modulus;
    if (in_header == 0 || known == 0 || in_header == ours) return Age::same;
    if (in_header > ours) return in_header - ours <= modulus / 2 ? Age::newer : Age::older;
    return ours - in_header > modulus / 2 ? Age::newer : Age::older;
}

}  // namespace lispgped::forward
