#pragma once

#include <nlohmann/json_fwd.hpp>

#include <functional>
#include <map>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "lispgped/forward/tables/tables.hpp"
#include "lispgped/mapping/probing/prober.hpp"
#include "lispgped/mapping/router/itr.hpp"
#include "lispgped/mapping/server/map_server.hpp"

namespace lispgped::mapping {

/// The addresses on which the settings need port 4342. 0.0.0.0 and :: stand for all.
std::vector<wire::IpAddress> control_addresses(const config::Settings& settings);

/// The EID to name when probing this peer.
wire::Eid probe_eid(const config::Tunnel& tunnel, const forward::Peer& peer);

/// Every role that shares port 4342: messages and time in, actions out through the Context.
/// advance() is due after each other call, and at deadline().
class ControlPlane {
public:
    /// For each tunnel.
    static constexpr std::size_t max_probed_learned_rlocs = 1024;

    void configure(Context& context, const std::optional<config::MapServer>& map_server,
                   std::shared_ptr<const forward::Tables> tables);
    /// Takes up tables that differ only in what has been learned.
    void follow(Context& context, std::shared_ptr<const forward::Tables> tables);

    void receive(Context& context, const Arrival& arrival);
    void ask(Context& context, const forward::Query& query);

    void advance(Context& context);
    Time deadline() const;

    bool has_news() const { return !news_.empty(); }
    /// All the mappings of each tunnel whose cache has changed.
    std::map<std::string, std::vector<forward::Mapping>> take_news();

    /// What `show mappings` lists.
    nlohmann::ordered_json rows(Time now) const;
    std::size_t cache_size(const std::string& tunnel) const;
    std::size_t registered_eids() const { return server_ ? server_->registrations().size() : 0; }

private:
    void on_encapsulated(Context& context, const Arrival& arrival, const wire::EncapsulatedControl& message);
    void on_request(Context& context, const Arrival& arrival, const wire::MapRequest& request,
                    std::optional<std::uint16_t> inner_port);
    void on_probe(Context& context, const Arrival& arrival, const wire::MapRequest& request,
                  const Requester& requester);
    void on_solicit(Context& context, const wire::MapRequest& request);
    void on_reply(Context& context, const Arrival& arrival, const wire::MapReply& reply);
    void on_registration(Context& context, const Arrival& arrival, const wire::Registration& message);

    std::shared_ptr<const forward::Tables> tables_;
    std::optional<MapServer> server_;
    Etr etr_;
    std::map<std::string, Itr> itrs_;
    Prober prober_;
    std::set<std::string> news_;
    HashedPace replies_to_each_{Pace{1000, 1000}};
    Pace replies_{20000, 2000};
};

}  // namespace lispgped::mapping
