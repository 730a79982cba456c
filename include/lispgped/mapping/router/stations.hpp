#pragma once

#include <map>
#include <set>

#include "lispgped/mapping/router/local_tunnel.hpp"
#include "lispgped/mapping/timing.hpp"

namespace lispgped::mapping {

/// The stations behind one tap that are to be registered. Workers note them in a table, and this follows it.
class Stations {
public:
    struct Changes {
        std::vector<wire::Eid> come, gone;
    };

    /// The tunnel has `register-stations`.
    void configure(const LocalTunnel& tunnel, Time now);
    /// A worker has put it in the table. True if it is now to be registered.
    bool add(const wire::Eid& station, Time now);
    /// Another site has it. False if we did not.
    bool let_go(const wire::Eid& station, Time now);

    /// Ages the table, and catches up with what the workers' word did not bring.
    Changes advance(Time now);
    Time deadline() const { return next_look_; }

    const std::set<wire::Eid>& registered() const { return registered_; }
    /// Those that keep leaving and coming back, as in a loop or with a duplicate address.
    std::vector<wire::Eid> restless(Time now) const;

private:
    struct Departures {
        unsigned count = 0;
        Time last;
    };

    bool is_restless(const wire::Eid& station, Time now) const;
    Changes review(Time now);

    std::shared_ptr<const config::Tunnel> settings_;
    std::shared_ptr<forward::MacTable> table_;
    std::set<wire::Eid> registered_;
    std::map<wire::Eid, Departures> departures_;
    Time next_look_, next_review_;
};

}  // namespace lispgped::mapping
