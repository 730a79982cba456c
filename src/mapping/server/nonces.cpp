#include "lispgped/mapping/server/nonces.hpp"

#include <algorithm>

#include "lispgped/mapping/server/claims.hpp"

namespace lispgped::mapping {
namespace {

enum KnownBy : std::uint8_t { by_nothing, by_identity, by_locator };
constexpr std::size_t fingerprint_size = 4;

}  // namespace

Nonces::Sender::Sender(const std::string& site, std::uint32_t key,
                       const std::optional<wire::XtrIdentity>& identity, const wire::Registration& message) {
    MemoWriter out = memo_key(MemoKind::site_nonce);
    out.string(site).number(key, fingerprint_size);
    const std::vector<wire::IpAddress> own = own_locators(message.records.front());
    if (identity) {
        out.number(by_identity, 1)
            .number(wire::load64(identity->xtr_id, 0))
            .number(wire::load64(identity->xtr_id, 8))
            .number(identity->site_id);
    } else if (message.merge && !own.empty()) {
        out.number(by_locator, 1).address(own.front());
    } else {
        out.number(by_nothing, 1);
    }
    name_ = out.text();
}

std::string Nonces::Sender::site() const {
    MemoReader in(name_);
    in.read<MemoKind>();
    return in.string();
}

std::string Nonces::Sender::family() const {
    return name_.substr(0, memo_key(MemoKind::site_nonce).string(site()).text().size() + fingerprint_size);
}

bool Nonces::is_fresh(const Sender& sender, std::uint64_t nonce) const {
    auto last = last_.find(sender.name());
    if (last == last_.end()) last = last_.find(sender.family());
    return last == last_.end() || nonce > last->second;
}

void Nonces::set(Context& context, const std::string& name, std::uint64_t nonce) {
    std::uint64_t& last = last_[name];
    last = std::max(last, nonce);
    if (context.keeps_state) context.memos.push_back({name, MemoWriter().number(last).text()});
}

void Nonces::note(Context& context, const Sender& sender, std::uint64_t nonce) {
    if (!last_.contains(sender.name())) {
        const std::string family = sender.family();
        const auto first = last_.upper_bound(family);
        const auto end = std::find_if(first, last_.end(),
                                      [&](const auto& entry) { return !entry.first.starts_with(family); });
        if (static_cast<std::size_t>(std::distance(first, end)) >= routers_for_each_key) {
            const auto lowest = last_.extract(
                std::ranges::min_element(first, end, {}, [](const auto& entry) { return entry.second; }));
            if (context.keeps_state) context.memos.push_back({lowest.key()});
            set(context, family, lowest.mapped());
        }
    }
    set(context, sender.name(), nonce);
}

}  // namespace lispgped::mapping
