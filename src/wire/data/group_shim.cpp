#include "lispgped/wire/data/group_shim.hpp"

#include <array>
#include <bitset>

namespace lispgped::wire {
namespace {

constexpr std::size_t group_tag_size = group_shim_size - shim_header_size, group_id_at = 2;
constexpr std::uint8_t applied_flag = 0x80, group_version_bits = 0x03;

}  // namespace

std::optional<GroupTag> read_group_tag(const Shim& shim) {
    if (shim.data.size() != group_tag_size || (shim.data[0] & group_version_bits) != 0) return std::nullopt;
    return GroupTag{GroupId{load16(shim.data, group_id_at)}, (shim.data[0] & applied_flag) != 0};
}

void write_source_group_shim(GroupId group, NextProtocol next, MutableBytes out) {
    std::array<std::uint8_t, group_tag_size> tag{};
    store16(tag, group_id_at, value(group));
    write_shim({.type = source_group_type, .next_protocol = next, .data = tag}, out);
}

std::optional<GroupId> read_source_group(NextProtocol first, Bytes chain) {
    GroupId source = GroupId::none;
    std::bitset<256> types;
    for (ShimChain shims{first, chain}; const auto shim = shims.take();) {
        if (shim->protocol != group_shim_protocol) continue;
        const auto tag = read_group_tag(*shim);
        if (!tag || types[shim->type]) return std::nullopt;
        types[shim->type] = true;
        if (shim->type == source_group_type) source = tag->group;
    }
    return source;
}

}  // namespace lispgped::wire
