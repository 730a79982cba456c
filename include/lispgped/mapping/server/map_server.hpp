#pragma once

#include <array>
#include <map>
#include <string>
#include <vector>

#include "lispgped/mapping/requesters.hpp"
#include "lispgped/mapping/server/sites.hpp"

namespace lispgped::mapping {

/// Map server and map resolver in one (RFC 9301 §8.2 to §8.4).
class MapServer {
public:
    static constexpr std::size_t max_eids_per_site = 16384;
    static constexpr std::size_t max_locators = 32;

    /// One router's registration of one EID.
    struct Claim {
        std::string site;
        wire::IpAddress sender;
        /// The address of ours that it registered with.
        wire::IpAddress receiver;
        wire::MapRecord record;
        bool proxy_reply = false;
        Time expires;
    };
    /// The last claim is in force. Earlier ones take over if it is withdrawn, so that the two halves of a
    /// move may come in either order.
    using Claims = std::vector<Claim>;

    /// Keeps the registrations that the new sites allow. With many, advance() goes on checking them.
    void configure(Context& context, std::shared_ptr<const SiteIndex> index);
    bool listens_on(const wire::IpAddress& address) const;

    void on_register(Context& context, const Arrival& arrival, const wire::Registration& message);

    /// The record to answer with. None: the encapsulated request in `arrival` has been passed to an ETR.
    /// `own` is the best match of an ETR in this daemon, which needs no passing on.
    std::optional<wire::MapRecord> on_request(Context& context, const Arrival& arrival, std::uint64_t nonce,
                                              const Requester& requester, const wire::Eid& eid,
                                              const wire::MapRecord* own);

    void advance(Context& context);
    Time deadline() const {
        return unchecked_from_ ? Time{} : std::min(expiry_.next(), requesters_.deadline());
    }

    const std::map<wire::Eid, Claims>& registrations() const { return registrations_; }
    const Sites& sites() const { return sites_; }

private:
    struct Forwarded {
        std::uint64_t nonce = 0;
        wire::Eid eid;
        Time until;
    };

    std::optional<Refusal> objection(const Claim& claim, std::size_t& added) const;
    /// Puts these claims in place of the EID's present ones, and announces any difference.
    void replace(Context& context, const wire::Eid& eid, Claims claims);
    void check_some(Context& context);
    Claims claims_on(const wire::Eid& eid) const;
    wire::MapRecord negative_record(const wire::Eid& host) const;
    void forward(Context& context, const Arrival& arrival, std::uint64_t nonce, const Claim& claim,
                 unsigned turn);

    std::vector<wire::IpAddress> listen_;
    Interval timeout_{};
    Sites sites_;
    std::map<wire::Eid, Claims> registrations_;
    std::map<std::string, std::size_t> claims_of_site_;
    /// The first registration that the present sites have not been asked about.
    std::optional<wire::Eid> unchecked_from_;
    Schedule<wire::Eid> expiry_;
    Requesters requesters_;
    std::array<Forwarded, 256> forwarded_{};
};

}  // namespace lispgped::mapping
