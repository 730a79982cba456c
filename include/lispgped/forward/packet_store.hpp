#pragma once

#include <memory>
#include <optional>

#include "lispgped/wire/bytes.hpp"

namespace lispgped::forward {

/// A ring of memory for copies of packets that must wait. They may be released in any order; space comes
/// back from the oldest on. Pages are not touched until they are needed.
class PacketStore {
public:
    explicit PacketStore(std::size_t capacity);

    bool has_room(std::size_t size) const { return place_for(size).has_value(); }
    /// Only if has_room().
    wire::MutableBytes keep(wire::Bytes packet);
    /// Takes what keep() returned.
    void release(wire::MutableBytes packet);

private:
    std::optional<std::size_t> place_for(std::size_t size) const;

    std::size_t capacity_;
    std::unique_ptr<std::uint8_t[]> memory_;
    std::size_t oldest_ = 0, end_ = 0;
    /// Where the older blocks stop, while the newer ones have started again from 0.
    std::optional<std::size_t> wrapped_at_;
};

}  // namespace lispgped::forward
