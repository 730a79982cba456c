#pragma once

#include <map>
#include <memory>
#include <string>
#include <vector>

#include "lispgped/config/settings.hpp"
#include "lispgped/mapping/context.hpp"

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

    /// The site that sent this Map-Register. Null, with the refusal counted, if it is not to be obeyed.
    const config::Site* admit(Context& context, const Arrival& arrival, const wire::Registration& message);

    bool allows(const std::string& site, const wire::Eid& eid) const;
    const std::map<wire::Eid, std::vector<std::string>>& eids() const { return index_->eids; }

private:
    struct History {
        std::string key;
        /// For each xTR-ID; none stands for all the routers without one.
        std::map<std::optional<wire::XtrIdentity>, std::uint64_t> last_nonces;
    };

    std::vector<std::string> owners_of(const wire::Eid& eid) const;
    void refuse_stranger(Context& context, const Arrival& arrival, const wire::Registration& message) const;

    std::shared_ptr<const SiteIndex> index_;
    std::map<std::string, History> histories_;
};

}  // namespace lispgped::mapping
