#pragma once

#include <span>

#include "lispgped/cli/doctor/nftables/match.hpp"

namespace lispgped::cli::nftables {

struct Blockage {
    /// The base chain.
    const Chain* chain = nullptr;
    /// The rule or policy that is to blame, in words.
    std::string by;
};

/// The base chains at these hooks, in order, that are sure to drop every such packet. A chain is left out
/// if any reading of the rules that are beyond us would let one pass.
std::vector<Blockage> find_blockages(const Ruleset& ruleset, std::span<const std::string_view> hooks,
                                     const Packet& packet);

/// The rule that is sure to masquerade every such packet, if there is one.
std::optional<Blockage> find_masquerade(const Ruleset& ruleset, const Packet& packet);

}  // namespace lispgped::cli::nftables
