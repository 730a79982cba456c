#pragma once

#include <array>
#include <deque>
#include <map>
#include <string>
#include <vector>

#include "lispgped/config/limits.hpp"
#include "lispgped/forward/tables/learned.hpp"
#include "lispgped/mapping/requesters.hpp"
#include "lispgped/mapping/server/bindings.hpp"
#include "lispgped/mapping/server/notices.hpp"
#include "lispgped/mapping/server/router_watch.hpp"
#include "lispgped/mapping/server/sites.hpp"

namespace lispgped::mapping {

/// Map server and map resolver in one (RFC 9301 §8.2 to §8.4).
class MapServer {
public:
    static constexpr std::size_t max_eids_per_site = config::limits::registrations;

    /// Keeps the registrations that the new sites allow. With many, advance() goes on checking them.
    void configure(Context& context, std::shared_ptr<const SiteIndex> index);
    /// Takes up a memo of an earlier run, whose times are off by `shift`. `downtime` is none if unknown.
    void restore(Context& context, const Memo& memo, Interval shift, std::optional<Interval> downtime);
    bool listens_on(const wire::IpAddress& address) const;

    bool relays_on(const wire::IpAddress& address) const { return relay_ == address; }

    /// With `nat`, it came encapsulated to the relay.
    void on_register(Context& context, const Arrival& arrival, const wire::Registration& message,
                     const std::optional<NatWay>& nat = {});
    void on_notify_ack(Context& context, const Arrival& arrival, const wire::Registration& ack);
    void on_info_request(Context& context, const Arrival& arrival, const wire::NatInfo& request);

    /// The record to answer with. None: the encapsulated request in `arrival` has been passed to an ETR, or
    /// is answered later. `own` is the best match of an ETR in this daemon, which needs no passing on.
    std::optional<wire::MapRecord> on_request(Context& context, const Arrival& arrival, std::uint64_t nonce,
                                              const Requester& requester, const wire::Eid& eid,
                                              const wire::MapRecord* own);

    bool on_probe_reply(Context& context, std::uint64_t nonce) { return routers_.on_reply(context, nonce); }
    void advance(Context& context);
    Time deadline() const;
    Standing standing(const Claims& claims) const;

    const std::map<wire::Eid, Claims>& registrations() const { return registrations_; }
    const Sites& sites() const { return sites_; }
    const Bindings& bindings() const { return bindings_; }

    bool has_relay_changes() const { return !unpublished_.empty(); }
    /// Some of what the relay has yet to learn.
    forward::MappingChanges take_relay_changes();

private:
    struct Forwarded {
        std::uint64_t nonce = 0;
        wire::Eid eid;
        Time until;
    };

    /// A request that we cannot answer yet.
    struct Held {
        Time due;
        std::uint64_t nonce = 0;
        Requester requester;
        wire::Eid host;
    };

    struct Answer {
        wire::MapRecord record;
        /// Null if we answer.
        const Claim* forward_to = nullptr;
    };

    Answer answer_for(const Context& context, const wire::Eid& host, const wire::MapRecord* own) const;
    void answer_held(Context& context);
    void set_warm_up(Context& context, Time until);
    std::optional<Refusal> objection(const Claim& claim, const config::Site& site, std::size_t& added) const;
    void accept(Context& context, const Claim& claim);
    bool is_allowed(const Claim& claim) const;
    /// Puts these claims in place of the EID's present ones, and announces any difference.
    void replace(Context& context, const wire::Eid& eid, Claims claims);
    /// The same, without a word to anyone.
    void put(Context& context, const wire::Eid& eid, Claims claims);
    void check_some(Context& context);
    const Claims& claims_on(const wire::Eid& eid) const;
    /// A standing's record, marked if we may not know all of a segment's members yet.
    wire::MapRecord current_record(const Context& context, wire::MapRecord record) const;

    // map_server_notify.cpp
    void confirm(Context& context, const Arrival& arrival, const std::optional<NatWay>& nat,
                 std::vector<std::uint8_t> notify);
    void owe_notices(Context& context, const Claims& claims, bool has_changed);
    void send_notices(Context& context);
    const Claim* claim_named(const Notices::Key& key) const;

    // map_server_relay.cpp
    /// Makes it a claim that is answered for with the relay's address. False if the router did not ask for
    /// that.
    bool put_behind_relay(Claim& claim, const NatWay& way, Time now);
    std::optional<forward::Mapping> relay_mapping(const Claims& claims) const;

    wire::MapRecord negative_record(const Context& context, const wire::Eid& host) const;
    void forward(Context& context, const Arrival& arrival, std::uint64_t nonce, const Claim& claim,
                 unsigned turn);

    std::vector<wire::IpAddress> listen_;
    std::optional<wire::IpAddress> relay_;
    Interval timeout_{};
    Sites sites_;
    std::map<wire::Eid, Claims> registrations_;
    std::map<std::string, std::size_t> claims_of_site_;
    /// By site and sender.
    std::map<std::pair<std::string, wire::IpAddress>, std::size_t> stations_of_router_;
    /// The first registration that the present sites have not been asked about.
    std::optional<wire::Eid> unchecked_from_;
    Schedule<wire::Eid> expiry_;
    Requesters requesters_{true};
    RouterWatch routers_;
    Notices notices_;
    Bindings bindings_;
    Time last_relayed_at_;
    std::set<wire::Eid> unpublished_;
    HashedPace info_replies_{Pace{20, 100}};
    /// Until then a site may have registered with an earlier run, and not yet with us.
    Time warm_until_;
    /// What has ended since we started, and so is known to be gone even then.
    std::set<wire::Eid> ended_;
    std::deque<Held> held_;
    std::array<Forwarded, 256> forwarded_{};
};

}  // namespace lispgped::mapping
