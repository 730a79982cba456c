#pragma once

#include <map>
#include <string>
#include <vector>

#include "lispgped/config/settings.hpp"
#include "lispgped/mapping/context.hpp"

namespace lispgped::mapping {

/// The map server's sites: who may register what, and with which nonce.
class Sites {
public:
    /// A site keeps its last nonces for as long as it keeps its name and key.
    void configure(const std::vector<config::Site>& sites);

    /// The site that sent this Map-Register. Null, with the refusal counted, if it is not to be obeyed.
    const config::Site* admit(Context& context, const Arrival& arrival, const wire::Registration& message);

    bool allows(const std::string& site, const wire::Eid& eid) const;
    /// Each configured EID, and the sites that have it.
    const std::map<wire::Eid, std::vector<std::string>>& eids() const { return eids_; }

private:
    struct Site {
        config::Site settings;
        /// For each xTR-ID; none stands for all the routers without one.
        std::map<std::optional<wire::XtrIdentity>, std::uint64_t> last_nonces;
    };

    std::vector<std::string> owners_of(const wire::Eid& eid) const;
    void refuse_stranger(Context& context, const Arrival& arrival, const wire::Registration& message) const;

    std::map<std::string, Site> sites_;
    std::map<wire::Eid, std::vector<std::string>> eids_;
};

}  // namespace lispgped::mapping
