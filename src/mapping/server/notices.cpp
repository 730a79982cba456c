#include "lispgped/mapping/server/notices.hpp"

namespace lispgped::mapping {
namespace {

// Doubling, and so for half a minute. A move is to be complete within a second, though one is lost.
constexpr std::chrono::milliseconds first_notice_wait{250};
constexpr unsigned notice_tries = 7;

}  // namespace

void Notices::owe(const Claim& claim, Time now) {
    const Key key = key_of(claim);
    drop(key);
    notices_[key] = {};
    due_.set(key, now);
}

void Notices::drop(const Key& key) {
    if (const auto notice = notices_.extract(key)) awaited_.erase(notice.mapped().nonce);
    due_.erase(key);
}

std::optional<std::pair<Notices::Key, std::uint64_t>> Notices::take(Context& context) {
    while (const auto key = take_paced(due_, pace_, context.now)) {
        Notice& notice = notices_.at(*key);
        if (notice.tries == notice_tries) {
            drop(*key);
            continue;
        }
        due_.set(*key, context.now + first_notice_wait * (1 << notice.tries++));
        // A new one each time, since the router refuses any that is not above the last.
        awaited_.erase(std::exchange(notice.nonce, context.rising_nonce()));
        awaited_[notice.nonce] = *key;
        return std::pair(*key, notice.nonce);
    }
    return std::nullopt;
}

std::optional<Notices::Key> Notices::sent_with(std::uint64_t nonce) const {
    const auto found = awaited_.find(nonce);
    return found == awaited_.end() ? std::nullopt : std::optional(found->second);
}

}  // namespace lispgped::mapping
