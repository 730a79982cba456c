#pragma once

#include <map>
#include <memory>
#include <string>
#include <vector>

#include "lispgped/mapping/requesters.hpp"
#include "lispgped/mapping/router/registrar.hpp"
#include "lispgped/mapping/router/stations.hpp"

namespace lispgped::mapping {

/// The egress role of all our tunnels: their records, kept registered and kept current at those who asked.
/// One serves them all, so that an EID that passes from one tunnel to another is never withdrawn.
class Etr {
public:
    struct Match {
        /// Null if no tunnel has this instance at this address.
        const config::Tunnel* tunnel = nullptr;
        const wire::MapRecord* record = nullptr;
    };

    void configure(Context& context, const std::vector<LocalTunnel>& tunnels);

    /// Our best record for an EID, among the tunnels that have the address `asked`.
    Match match(const wire::IpAddress& asked, const wire::Eid& eid) const;
    /// Any tunnel that has the address `asked`, or null.
    const config::Tunnel* any_at(const wire::IpAddress& asked) const;
    /// Notes that the requester now holds this record.
    void answered(Context& context, const wire::MapRecord& record, const Requester& requester);
    /// A data packet has shown that its sender's mapping for one of our EIDs, present or past, is stale.
    void correct(Context& context, const Requester& sender, const wire::Eid& eid);

    /// A worker has seen it behind the tunnel's device.
    void add_station(Context& context, const std::string& tunnel, const wire::Eid& station);
    /// A map server says that another site has it.
    void let_go(Context& context, const std::string& tunnel, const wire::Eid& station);

    void advance(Context& context);
    Time deadline() const;
    /// By tunnel.
    const std::map<std::string, Stations>& stations() const { return stations_; }
    Registrar& registrar() { return registrar_; }
    const Registrar& registrar() const { return registrar_; }

private:
    struct Database {
        LocalTunnel tunnel;
        /// Those that we answer for. The map server does for stations and segments.
        std::map<wire::Eid, wire::MapRecord> records;
    };

    Database build(Context& context, const LocalTunnel& tunnel) const;

    void follow(Context& context, const std::string& tunnel, const Stations::Changes& changes);

    std::map<std::string, Database> databases_;
    std::map<std::string, Stations> stations_;
    /// By instance, and by each address in `local` or else by none.
    std::multimap<std::pair<wire::Iid, std::optional<wire::IpAddress>>, const Database*> entrances_;
    /// A tunnel for each address in a `local`, and under none for those without.
    std::map<std::optional<wire::IpAddress>, const config::Tunnel*> by_address_;
    Registrar registrar_;
    Requesters requesters_;
    HashedPace corrections_to_each_{Pace{1, 1}};
    Pace corrections_{100, 100};
};

}  // namespace lispgped::mapping
