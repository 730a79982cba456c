#pragma once

#include <array>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "lispgped/wire/address.hpp"
#include "lispgped/wire/data/group_shim.hpp"

namespace lispgped::config {

/// In `accept`, stands for a packet without a group.
inline constexpr std::string_view no_group = "none";

struct Group {
    enum class Broadcasts : std::uint8_t { accept, any };

    std::string name;
    wire::GroupId id{};
    /// Its members at this site.
    std::vector<wire::Prefix> prefixes;
    std::vector<wire::MacAddress> macs;
    /// Names of the tunnel's groups, or no_group. None: anyone.
    std::optional<std::vector<std::string>> accept;
    Broadcasts broadcasts = Broadcasts::accept;

    bool has_members() const { return !prefixes.empty() || !macs.empty(); }
    bool operator==(const Group&) const = default;
};

inline constexpr std::array<std::string_view, 2> group_broadcasts_names{"accept", "any"};

}  // namespace lispgped::config
