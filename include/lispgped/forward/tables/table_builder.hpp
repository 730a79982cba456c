#pragma once

#include <map>

#include "lispgped/forward/tables/directory_builder.hpp"
#include "lispgped/forward/tables/learned.hpp"

namespace lispgped::forward {

/// Makes tables. A tunnel with the same name and mode as in the tables before keeps its state.
class TableBuilder {
public:
    /// By tunnel name.
    using Mappings = std::map<std::string, std::vector<Mapping>>;

    /// `seed` is for the MAC tables' hash.
    TableBuilder(unsigned workers, std::uint64_t seed, Surroundings surroundings);

    std::shared_ptr<const Tables> build(const std::shared_ptr<const config::Settings>& settings,
                                        const Mappings& mappings, const Tables& before, Time now);

    /// As `before`, but for the learned mappings of one of its tunnels.
    std::shared_ptr<const Tables> relearn(const Tables& before, const Tunnel& tunnel,
                                          const std::vector<Mapping>& mappings);

private:
    Tunnel build_tunnel(std::shared_ptr<const config::Tunnel> settings, const Tunnel* before, Time now);
    std::shared_ptr<MacTable> build_stations(const Tunnel& tunnel, const Tunnel* before, Time now) const;
    std::shared_ptr<const Directory> build_configured(const Tunnel& tunnel, const Tunnel* before);
    std::shared_ptr<const MappingScope> build_scope(const Tunnel& tunnel, const Tunnel* before);
    std::shared_ptr<const Directory> build_learned(const Tunnel& tunnel, const Tunnel* before,
                                                   const std::vector<Mapping>& mappings);
    unsigned automatic_mtu(const Tunnel& tunnel, const Tunnel* before) const;

    std::uint64_t seed_;
    Surroundings surroundings_;
    StateMaker states_;
};

/// A tunnel's resolvers, map servers and proxy ETRs.
std::vector<wire::IpAddress> mapping_system_of(const config::Tunnel& tunnel);

/// Forgets the stations that have aged out, have become static, or whose peer is gone.
void sweep_stations(const Tunnel& tunnel, Time now);

}  // namespace lispgped::forward
