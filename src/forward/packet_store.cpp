#include "lispgped/forward/packet_store.hpp"

#include <algorithm>

namespace lispgped::forward {
namespace {

// Each packet lies behind its size and a word that says whether it is still in use.
constexpr std::size_t block_header = 8, in_use_at = 4;

}  // namespace

PacketStore::PacketStore(std::size_t capacity)
    : capacity_(capacity), memory_(std::make_unique_for_overwrite<std::uint8_t[]>(capacity)) {}

std::optional<std::size_t> PacketStore::place_for(std::size_t size) const {
    const std::size_t needed = block_header + size;
    if (end_ + needed <= (wrapped_at_ ? oldest_ : capacity_)) return end_;
    if (!wrapped_at_ && needed <= oldest_) return 0;
    return std::nullopt;
}

wire::MutableBytes PacketStore::keep(wire::Bytes packet) {
    const std::size_t at = place_for(packet.size()).value();
    if (at != end_) wrapped_at_ = end_;
    const wire::MutableBytes block(&memory_[at], block_header + packet.size());
    end_ = at + block.size();
    wire::store32(block, 0, static_cast<std::uint32_t>(block.size()));
    wire::store32(block, in_use_at, 1);
    std::ranges::copy(packet, block.begin() + block_header);
    return block.subspan(block_header);
}

void PacketStore::release(wire::MutableBytes packet) {
    const wire::MutableBytes memory(memory_.get(), capacity_);
    wire::store32(memory, packet.data() - memory.data() - block_header + in_use_at, 0);
    while ((wrapped_at_ || oldest_ != end_) && wire::load32(memory, oldest_ + in_use_at) == 0) {
        oldest_ += wire::load32(memory, oldest_);
        if (oldest_ != wrapped_at_) continue;
        oldest_ = 0;
        wrapped_at_.reset();
    }
    if (!wrapped_at_ && oldest_ == end_) oldest_ = end_ = 0;
}

}  // namespace lispgped::forward
