#pragma once

#include <map>
#include <set>

#include "lispgped/config/shared.hpp"
#include "lispgped/forward/tables/directory_builder.hpp"
#include "lispgped/forward/tables/learned.hpp"
#include "lispgped/wire/control/eid.hpp"

namespace lispgped::forward {

/// Makes tables. A tunnel with the same name and mode as in the tables before keeps its state, and shares
/// with them all that did not change.
class TableBuilder {
public:
    using Cache = std::map<wire::Eid, Mapping>;

    /// By tunnel name, but for the relay's part.
    struct News {
        std::map<std::string, Cache> mappings;
        std::map<std::string, NatStatus> nat;
        /// Those whose mappings, or the addresses of whose RLOCs' names, differ from the tables before.
        std::set<std::string> remapped, renamed;
        Cache registrations;
        std::set<wire::Iid> reregistered;

        void add(const Tidings& tidings);
        /// Whether tables would differ from those before.
        bool is_fresh() const { return !remapped.empty() || !renamed.empty() || !reregistered.empty(); }
        /// These have been built from it. What they have no use for is forgotten.
        void settle(const Tables& tables);
    };

    /// `seed` is for the MAC tables' hash.
    TableBuilder(unsigned workers, std::uint64_t seed, Surroundings surroundings);

    Tables build(const config::Shared& settings, const News& news, const Tables& before, Time now);

private:
    Tunnel build_tunnel(std::shared_ptr<const config::Tunnel> settings, const Tunnel* before, Time now);

    std::shared_ptr<const Directory> build_configured(const Tunnel& tunnel, const Tunnel* before);
    std::shared_ptr<const MappingScope> build_scope(const Tunnel& tunnel, const Tunnel* before);
    void take_news(Tunnel& tunnel, const Tunnel* before, const News& news, const Relay* relay);
    std::shared_ptr<const Relay> build_relay(const wire::IpAddress& address, const News& news,
                                             const std::shared_ptr<const Relay>& before);

    std::uint64_t seed_;
    Surroundings surroundings_;
    StateMaker states_;
};

/// A tunnel's resolvers, map servers and proxy ETRs.
std::vector<wire::IpAddress> mapping_system_of(const config::Tunnel& tunnel);

/// Forgets the stations that have aged out, have become static, or whose peer is gone.
void sweep_stations(const Tunnel& tunnel, Time now);

}  // namespace lispgped::forward
