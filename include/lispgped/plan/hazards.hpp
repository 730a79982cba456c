#pragma once

#include <string_view>

#include "lispgped/forward/tables/tables.hpp"
#include "lispgped/plan/facts.hpp"

// What stands between a tunnel and its traffic. The daemon logs these, and `doctor` prints them.
namespace lispgped::plan {

enum class Severity : std::uint8_t {
    /// The configuration cannot work here as written.
    error,
    /// Some traffic is lost, or may be.
    warning,
    /// Right for some hosts and wrong for others.
    note,
};

struct Hazard {
    Severity severity = Severity::error;
    /// A fixed name, for programs.
    std::string_view check;
    std::string problem;
    std::string remedy;
    auto operator<=>(const Hazard&) const = default;
};

using Hazards = std::vector<Hazard>;

/// Each problem begins with the tunnel's name. Of many alike, only the first few are listed.
Hazards hazards_of(const forward::Tunnel& tunnel, const Facts& facts);

/// Whether the tunnel as a whole carries traffic, for `show`.
struct Condition {
    enum class State : std::uint8_t {
        up,
        down,
        /// For something that the host lacks.
        waiting,
    };
    State state = State::up;
    /// What keeps it from being up, or else from the fast path, if anything does.
    std::string why;
    bool is_on_fast_path = false;
    bool operator==(const Condition&) const = default;
};

Condition condition_of(const config::Tunnel& tunnel, const Facts& facts);

// The parts of hazards_of(), without the tunnel's name.
void add_device_hazards(const config::Tunnel& tunnel, const Facts& facts, Hazards& hazards);
void add_bridge_hazards(const config::Tunnel& tunnel, const Facts& facts, Hazards& hazards);
void add_vrf_hazards(const Facts& facts, Hazards& hazards);
void add_local_hazards(const std::map<wire::IpAddress, Presence>& local, Hazards& hazards);
void add_underlay_hazards(const forward::Tunnel& tunnel, const Facts& facts, Hazards& hazards);
void add_route_hazards(const forward::Tunnel& tunnel, const Facts& facts, Hazards& hazards);
void add_ipsec_hazards(const forward::Tunnel& tunnel, const Facts& facts, Hazards& hazards);
void add_size_hazards(const forward::Tunnel& tunnel, const Facts& facts, Hazards& hazards);

/// Only a daemon that saw the protection knows of this.
Hazard lost_protection(const std::string& whom);

/// Such as `RLOC 192.0.2.2 of peer paris`. Without a peer, it is of the mapping system.
std::string describe(const forward::Peer* peer, const forward::Locator& locator);

}  // namespace lispgped::plan
