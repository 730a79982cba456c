#pragma once

#include <nlohmann/json_fwd.hpp>

#include <functional>
#include <map>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "lispgped/config/shared.hpp"
#include "lispgped/forward/tables/tables.hpp"
#include "lispgped/mapping/probing/prober.hpp"
#include "lispgped/mapping/router/etr.hpp"
#include "lispgped/mapping/router/itr.hpp"
#include "lispgped/mapping/router/silence_watch.hpp"
#include "lispgped/mapping/router/traversal.hpp"
#include "lispgped/mapping/server/map_server.hpp"
#include "lispgped/mapping/state/file.hpp"

namespace lispgped::mapping {

/// The addresses on which the settings need port 4342. 0.0.0.0 and :: stand for all.
std::vector<wire::IpAddress> control_addresses(const config::Shared& settings);

/// The settings and tables that the control plane is to work from, with all that takes time to work out.
struct Briefing {
    /// `before` is the one that it follows.
    Briefing(const Briefing& before, const config::Shared& settings,
             std::shared_ptr<const forward::Tables> next);
    Briefing() = default;

    std::shared_ptr<const forward::Tables> tables = std::make_shared<forward::Tables>();
    /// Null without a map server.
    std::shared_ptr<const SiteIndex> sites;
    std::shared_ptr<const ProbeOrders> probes;
    /// The tables differ from those before in what has been learned, and in nothing else.
    bool has_only_learned = false;
};

/// How far a listing of mappings has come.
struct RowCursor {
    enum class Part : std::uint8_t { cache, lookups, registrations, claims, unclaimed, end };
    Part part = Part::cache;
    /// The first two parts come for each tunnel in turn.
    std::string tunnel;
    std::optional<Registrar::Key> after;
};

/// What is wrong with our registrations, for `doctor`.
struct Troubles {
    /// Of one tunnel and map server.
    struct Unconfirmed {
        wire::Eid first;
        std::size_t count = 0;
        /// All of them are stations.
        bool are_stations = true;
    };

    std::map<std::pair<std::string, wire::IpAddress>, Unconfirmed> unconfirmed;
    /// With their tunnels. See Stations::restless().
    std::vector<std::pair<std::string, wire::Eid>> restless;
};

/// Every role that shares port 4342: messages and time in, actions out through the Context.
/// advance() is due after each other call, and at deadline().
class ControlPlane {
public:
    void take_up(Context& context, const Briefing& briefing);
    /// Once, right after the first take_up(). `boot` is the present one's ID.
    void restore(Context& context, const StoredState& state, const std::string& boot);
    /// `heard` is called if a probe reply with this nonce comes to port 4342 in the next few seconds.
    void await_probe_reply(Context& context, std::uint64_t nonce, std::function<void()> heard);
    /// For when the host's routes or addresses have changed.
    void reconsider(Context& context);
    void receive(Context& context, const Arrival& arrival);
    /// A data packet of the control instance, from a relay of ours.
    void receive_data(Context& context, const Arrival& arrival);
    void ask(Context& context, const forward::Query& query);

    void advance(Context& context);
    Time deadline() const;

    bool has_news() const {
        return !news_.empty() || !nat_news_.empty() || (server_ && server_->has_relay_changes());
    }
    /// What has changed since the last call.
    forward::Tidings take_news();
    void excuse_probe(std::uint64_t nonce) { prober_.excuse(nonce); }

    /// The next few of what `show mappings` lists, perhaps none. Entries may come and go between calls.
    nlohmann::ordered_json rows(RowCursor& cursor, Time now) const;
    Troubles troubles(Time now) const;
    /// The routers behind NAT that our relay serves.
    std::size_t relayed_routers() const { return server_ ? server_->bindings().size() : 0; }
    std::size_t registered_eids() const { return server_ ? server_->registrations().size() : 0; }

private:
    /// That of the tunnel which has this RLOC, or else of one that may learn it.
    forward::Domain domain_towards(const wire::IpAddress& remote, unsigned vrf) const;
    void on_encapsulated(Context& context, const Arrival& arrival, const wire::EncapsulatedControl& message);
    void on_request(Context& context, const Arrival& arrival, const wire::MapRequest& request,
                    std::optional<std::uint16_t> inner_port);
    void on_probe(Context& context, const Arrival& arrival, const wire::MapRequest& request,
                  const Requester& requester);
    void on_solicit(Context& context, const wire::MapRequest& request);
    void on_reply(Context& context, const Arrival& arrival, const wire::MapReply& reply);
    void on_registration(Context& context, const Arrival& arrival, const wire::Registration& message);
    void on_notify(Context& context, const Arrival& arrival, const wire::Registration& notify);
    void on_info(Context& context, const Arrival& arrival, const wire::NatInfo& info);

    std::shared_ptr<const forward::Tables> tables_ = std::make_shared<forward::Tables>();
    /// Those whose packets a VRF alone does not steer.
    std::vector<const forward::Tunnel*> steered_;
    std::optional<MapServer> server_;
    Etr etr_;
    std::map<std::string, Itr> itrs_;
    std::map<std::string, Traversal> traversals_;
    std::map<std::string, forward::NatStatus> nat_news_;
    Prober prober_;
    SilenceWatch silence_;
    /// Of the `probe` verb, whose answers some routers send here and not to its own port.
    std::map<std::uint64_t, std::function<void()>> guests_;
    Schedule<std::uint64_t> guests_expiry_;
    std::set<std::string> news_;
    HashedPace replies_to_each_{Pace{1000, 1000}};
    Pace replies_{20000, 2000};
};

}  // namespace lispgped::mapping
