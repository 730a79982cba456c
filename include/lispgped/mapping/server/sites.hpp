#pragma once

#include <map>
#include <memory>
#include <string>
#include <vector>

#include "lispgped/config/settings.hpp"
#include "lispgped/mapping/context.hpp"
#include "lispgped/mapping/server/nonces.hpp"

namespace lispgped::mapping {

/// The map server's settings, arranged for looking up. It never changes.
struct SiteIndex {
    explicit SiteIndex(std::shared_ptr<const config::MapServer> from);

    std::shared_ptr<const config::MapServer> settings;
    std::map<std::string_view, const config::Site*> sites;
    /// Each configured EID, and the sites that have it.
    std::map<wire::Eid, std::vector<std::string>> eids;
};

/// The map server's sites: who may register what, and with which nonce.
class Sites {
public:
    /// A site keeps its last nonces for as long as it registers with the same name and key.
    void configure(std::shared_ptr<const SiteIndex> index) { index_ = std::move(index); }
    const SiteIndex* index() const { return index_.get(); }

    struct Admitted {
        /// For each record.
        std::vector<const config::Site*> sites;
        const config::Secret* key = nullptr;
        std::uint32_t key_fingerprint = 0;
        /// If the key vouches for it.
        std::optional<wire::XtrIdentity> identity;
    };

    /// Who sent this Map-Register. None, with the refusal counted, if it is not to be obeyed.
    std::optional<Admitted> admit(Context& context, const Arrival& arrival,
                                  const wire::Registration& message);
    /// The key that signed this Info-Request. Null, with the refusal counted, if it is not to be answered.
    const config::Secret* admit(Context& context, const Arrival& arrival, const wire::NatInfo& request) const;
    /// Null if the site no longer has it.
    const config::Secret* key_of(const std::string& site, std::uint32_t key_fingerprint) const;
    void restore(Context& context, const Memo& memo);

    bool allows(const std::string& site, const wire::Eid& eid) const;
    const std::map<wire::Eid, std::vector<std::string>>& eids() const { return index_->eids; }

private:
    std::vector<std::string> owners_of(const wire::Eid& eid) const;
    void refuse_stranger(Context& context, const Arrival& arrival, const wire::Registration& message) const;

    std::shared_ptr<const SiteIndex> index_;
    Nonces nonces_;
};

}  // namespace lispgped::mapping
