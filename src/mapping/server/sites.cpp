#include "lispgped/mapping/server/sites.hpp"

#include <fmt/core.h>

#include "lispgped/mapping/authentication.hpp"
#include "lispgped/mapping/eid_search.hpp"

namespace lispgped::mapping {
namespace {

/// Bounds the work that a message from a stranger can cause.
constexpr std::size_t max_keys_tried_to_explain = 32;

/// The keys that may have signed a message with this Key ID. Routers that know nothing of IDs send 0.
std::vector<const config::Secret*> keys_for(const config::Site& site, std::uint8_t id) {
    if (site.keys.empty()) return {&site.key};
    if (site.keys.contains(id)) return {&site.keys.at(id)};
    std::vector<const config::Secret*> keys;
    for (const auto& [other, key] : site.keys) {
        if (id == 0) keys.push_back(&key);
    }
    return keys;
}

/// The site's key that signed the message, or null.
template <typename Message>
std::pair<const config::Secret*, Authenticity> signer(const config::Site& site, const Arrival& arrival,
                                                      const Message& message) {
    for (const config::Secret* key : keys_for(site, message.key_id)) {
        const Authenticity authenticity = verify(message, arrival.octets, key->octets);
        if (authenticity != Authenticity::forged) return {key, authenticity};
    }
    return {nullptr, Authenticity::forged};
}

}  // namespace

SiteIndex::SiteIndex(std::shared_ptr<const config::MapServer> from) : settings(std::move(from)) {
    for (const config::Site& site : settings->sites) {
        sites.emplace(site.name, &site);
        for (const wire::Prefix& prefix : site.prefixes) eids[{site.iid, prefix}].push_back(site.name);
        for (const wire::MacAddress mac : site.macs) eids[{site.iid, mac}].push_back(site.name);
        if (site.has_any_mac) eids[wire::Eid::segment(site.iid).widened(0)].push_back(site.name);
    }
}

std::vector<std::string> Sites::owners_of(const wire::Eid& eid) const {
    // A MAC address that some site lists is not for those that may have any, and nor is a range or a group.
    if (eid.is_mac()) {
        const auto best = longest_match(eids(), eid);
        const bool is_station = eid.length() == eid.bits() && !eid.mac().is_group();
        return best != eids().end() && (is_station || eid.is_segment()) ? best->second
                                                                        : std::vector<std::string>{};
    }
    std::vector<std::string> owners;
    for (auto at = longest_match(eids(), eid); at != eids().end(); at = next_wider(eids(), at->first))
        owners.insert(owners.end(), at->second.begin(), at->second.end());
    return owners;
}

bool Sites::allows(const std::string& site, const wire::Eid& eid) const {
    const std::vector<std::string> owners = owners_of(eid);
    return std::ranges::find(owners, site) != owners.end();
}

std::optional<Sites::Admitted> Sites::admit(Context& context, const Arrival& arrival,
                                            const wire::Registration& message) {
    const wire::IpAddress& sender = arrival.from.address;
    if (!has_known_algorithm(message) || message.records.empty()) {
        context.refuse(message.records.empty() ? Refusal::truncated : Refusal::unknown_algorithm, sender);
        return std::nullopt;
    }

    // Each record may be of another site, such as one for each instance, if the one key is good for all.
    Admitted admitted;
    std::map<const config::Site*, bool> has_signed;
    const auto is_signed_by = [&](const config::Site& site) {
        if (has_signed.contains(&site)) return has_signed.at(&site);
        const auto [key, authenticity] = signer(site, arrival, message);
        if (key != nullptr) admitted.key = key;
        if (authenticity == Authenticity::whole) admitted.identity = message.identity;
        return has_signed[&site] = key != nullptr;
    };
    for (const wire::MapRecord& record : message.records) {
        const std::vector<std::string> owners = owners_of(record.eid);
        const auto owner = std::ranges::find_if(
            owners, [&](const auto& name) { return is_signed_by(*index_->sites.at(name)); });
        if (owner == owners.end()) {
            refuse_stranger(context, arrival, message);
            return std::nullopt;
        }
        admitted.sites.push_back(index_->sites.at(*owner));
    }

    admitted.key_fingerprint = fingerprint(admitted.key->octets);
    std::vector<Nonces::Sender> senders;
    for (const auto& [site, signs] : has_signed) {
        if (!signs || !site->replay_check) continue;
        senders.emplace_back(site->name, admitted.key_fingerprint, admitted.identity, message);
        if (nonces_.is_fresh(senders.back(), message.nonce)) continue;
        context.refuse(
            Refusal::replay, sender,
            fmt::format("site {}; a router whose nonces do not rise needs replay-check: false", site->name));
        return std::nullopt;
    }
    for (const Nonces::Sender& each : senders) nonces_.note(context, each, message.nonce);
    return admitted;
}

const config::Secret* Sites::admit(Context& context, const Arrival& arrival,
                                   const wire::NatInfo& request) const {
    const std::vector<std::string> owners = owners_of(request.eid);
    for (const std::string& owner : owners) {
        if (const config::Secret* key = signer(*index_->sites.at(owner), arrival, request).first) return key;
    }
    context.refuse(!has_known_algorithm(request) ? Refusal::unknown_algorithm
                   : owners.empty()              ? Refusal::outside_site
                                                 : Refusal::wrong_key,
                   arrival.from.address, "an Info-Request for " + label(request.eid));
    return nullptr;
}

const config::Secret* Sites::key_of(const std::string& site, std::uint32_t key_fingerprint) const {
    const auto found = index_->sites.find(site);
    if (found == index_->sites.end()) return nullptr;
    if (found->second->keys.empty()) return &found->second->key;
    for (const auto& [id, key] : found->second->keys) {
        if (fingerprint(key.octets) == key_fingerprint) return &key;
    }
    return nullptr;
}

void Sites::restore(Context& context, const Memo& memo) {
    if (const Nonces::Sender sender(memo.key); index_->sites.contains(sender.site()))
        nonces_.note(context, sender, MemoReader(memo.value).read<std::uint64_t>());
}

// Tells a wrong key from a right key with a wrong prefix, which the operator mends in different places.
void Sites::refuse_stranger(Context& context, const Arrival& arrival,
                            const wire::Registration& message) const {
    const wire::Eid& first = message.records.front().eid;
    std::vector<std::string> suspects = owners_of(first);
    const bool has_owner = !suspects.empty();
    for (auto site = index_->sites.begin();
         site != index_->sites.end() && suspects.size() < max_keys_tried_to_explain; ++site) {
        suspects.emplace_back(site->first);
    }
    for (const std::string& name : suspects) {
        if (signer(*index_->sites.at(name), arrival, message).first == nullptr) continue;
        for (const wire::MapRecord& record : message.records) {
            if (allows(name, record.eid)) continue;
            return context.refuse(Refusal::outside_site, arrival.from.address,
                                  fmt::format("{} for site {}", label(record.eid), name));
        }
    }
    context.refuse(has_owner ? Refusal::wrong_key : Refusal::outside_site, arrival.from.address,
                   label(first));
}

}  // namespace lispgped::mapping
