#pragma once

#include "lispgped/wire/data/shim.hpp"

// The Group Based Policy shim (draft-lemon-vxlan-lisp-gpe-gbp-02 section 3).
namespace lispgped::wire {

inline constexpr NextProtocol group_shim_protocol{0x80};
inline constexpr std::size_t group_shim_size = 8;

/// The shim's Type. The others are unassigned, or for local use.
inline constexpr std::uint8_t source_group_type = 0, destination_group_type = 1;

/// 0 is the group of whoever has none.
enum class GroupId : std::uint16_t { none = 0 };

constexpr std::uint16_t value(GroupId group) {
    return static_cast<std::uint16_t>(group);
}

struct GroupTag {
    GroupId group{};
    /// The A bit: someone on the way says that it has applied policy.
    bool applied = false;
};

/// None if the length or the version is wrong.
std::optional<GroupTag> read_group_tag(const Shim& shim);

/// Writes group_shim_size octets.
void write_source_group_shim(GroupId group, NextProtocol next, MutableBytes out);

/// The source's group in a whole chain of shims. None if a group shim of any Type is unreadable or repeated.
std::optional<GroupId> read_source_group(NextProtocol first, Bytes chain);

}  // namespace lispgped::wire
