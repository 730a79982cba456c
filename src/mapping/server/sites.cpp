#include "lispgped/mapping/server/sites.hpp"

#include <fmt/core.h>

#include "lispgped/mapping/authentication.hpp"

namespace lispgped::mapping {
namespace {

constexpr std::size_t max_xtr_ids = 256;
/// Bounds the work that a message from a stranger can cause.
constexpr std::size_t max_keys_tried_to_explain = 32;

}  // namespace

SiteIndex::SiteIndex(std::shared_ptr<const config::MapServer> from) : settings(std::move(from)) {
    for (const config::Site& site : settings->sites) {
        sites.emplace(site.name, &site);
        for (const wire::Prefix& prefix : site.prefixes) eids[{site.iid, prefix}].push_back(site.name);
        for (const wire::MacAddress mac : site.macs) eids[{site.iid, mac}].push_back(site.name);
    }
}

std::vector<std::string> Sites::owners_of(const wire::Eid& eid) const {
    std::vector<std::string> owners;
    for (unsigned length = eid.length() + 1; length-- > 0;) {
        const auto found = eids().find(eid.widened(length));
        if (found != eids().end()) owners.insert(owners.end(), found->second.begin(), found->second.end());
    }
    return owners;
}

bool Sites::allows(const std::string& site, const wire::Eid& eid) const {
    const std::vector<std::string> owners = owners_of(eid);
    return std::ranges::find(owners, site) != owners.end();
}

const config::Site* Sites::admit(Context& context, const Arrival& arrival,
                                 const wire::Registration& message) {
    const wire::IpAddress& sender = arrival.from.address;
    if (!has_known_algorithm(message) || message.records.empty()) {
        context.refuse(message.records.empty() ? Refusal::truncated : Refusal::unknown_algorithm, sender);
        return nullptr;
    }
    for (const std::string& name : owners_of(message.records.front().eid)) {
        const config::Site& site = *index_->sites.at(name);
        const Authenticity authenticity = verify(message, arrival.octets, site.key.octets);
        const auto allowed = [&](const wire::MapRecord& record) { return allows(name, record.eid); };
        if (authenticity == Authenticity::forged || !std::ranges::all_of(message.records, allowed)) continue;
        if (!site.replay_check) return &site;

        History& history = histories_[name];
        if (history.key != site.key.octets) history = {site.key.octets};
        const auto identity = authenticity == Authenticity::whole ? message.identity : std::nullopt;
        const auto last = history.last_nonces.find(identity);
        if (last != history.last_nonces.end() && message.nonce <= last->second) {
            context.refuse(
                Refusal::replay, sender,
                fmt::format("site {}; a router whose nonces do not rise needs replay-check: false", name));
            return nullptr;
        }
        if (last == history.last_nonces.end() && history.last_nonces.size() >= max_xtr_ids) {
            context.refuse(Refusal::registration_limit, sender,
                           fmt::format("site {} has too many xTR-IDs", name));
            return nullptr;
        }
        history.last_nonces[identity] = message.nonce;
        return &site;
    }
    refuse_stranger(context, arrival, message);
    return nullptr;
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
        if (verify(message, arrival.octets, index_->sites.at(name)->key.octets) == Authenticity::forged)
            continue;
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
