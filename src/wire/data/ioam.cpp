#include "lispgped/wire/data/ioam.hpp"

namespace lispgped::wire {
namespace {

constexpr std::uint16_t has_sequence64 = 0x8000, has_sequence32 = 0x4000;
constexpr std::uint16_t has_seconds = 0x2000, has_fraction = 0x1000;

}  // namespace

std::optional<EdgeToEdge> read_edge_to_edge(Bytes data) {
    if (data.size() < 4) return std::nullopt;
    const auto has = [flags = load16(data, 2)](std::uint16_t field) { return (flags & field) != 0; };
    const std::size_t sequence_size = has(has_sequence64) ? 8 : has(has_sequence32) ? 4 : 0;
    const std::size_t seconds_at = 4 + sequence_size;
    const std::size_t fraction_at = seconds_at + (has(has_seconds) ? 4 : 0);
    if (data.size() < fraction_at + (has(has_fraction) ? 4 : 0)) return std::nullopt;
    if (has(has_sequence64) && has(has_sequence32)) return std::nullopt;

    EdgeToEdge option{.namespace_id = load16(data, 0), .short_sequence = has(has_sequence32)};
    if (sequence_size != 0) option.sequence = option.short_sequence ? load32(data, 4) : load64(data, 4);
    if (has(has_seconds)) option.seconds = load32(data, seconds_at);
    if (has(has_fraction)) option.fraction = load32(data, fraction_at);
    return option;
}

void write_edge_to_edge(std::uint16_t namespace_id, std::uint64_t sequence,
                        std::chrono::microseconds since_epoch, MutableBytes out) {
    store16(out, 0, namespace_id);
    store16(out, 2, has_sequence64 | has_seconds | has_fraction);
    store64(out, 4, sequence);
    store32(out, 12, static_cast<std::uint32_t>(since_epoch.count() / 1'000'000));
    store32(out, 16, static_cast<std::uint32_t>(since_epoch.count() % 1'000'000));
}

}  // namespace lispgped::wire
