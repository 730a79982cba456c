#pragma once

#include <array>
#include <memory>
#include <vector>

#include "lispgped/wire/bytes.hpp"

namespace lispgped::forward {

/// Memory for copies of packets that wait, which no owner can take from the others: each may hold only as
/// many slots as are still free. One greedy owner so gets half, two a third each, and a newcomer finds room.
/// Pages are not touched until they are needed.
class FairStore {
public:
    /// Any number that tells owners apart.
    using Owner = std::uint64_t;
    static constexpr std::size_t max_packets = 4096 + 512 + 128;

    FairStore();

    bool has_room(Owner owner, std::size_t size) const;
    std::size_t octets_of(Owner owner) const { return accounts_[account_index(owner)].octets; }
    /// Only if has_room().
    wire::MutableBytes keep(Owner owner, wire::Bytes packet);
    /// Takes what keep() returned, whose bytes stay as they are until the next keep().
    void release(Owner owner, wire::MutableBytes packet);

private:
    struct Shelf {
        Shelf(std::size_t size, std::size_t count);

        std::size_t slot_size;
        std::unique_ptr<std::uint8_t[]> memory;
        std::vector<std::uint8_t*> free;
    };
    struct Account {
        std::array<std::uint16_t, 3> slots{};
        std::uint32_t octets = 0;
    };

    std::size_t account_index(Owner owner) const;
    std::size_t shelf_for(std::size_t size) const;

    /// For ordinary packets, jumbo ones and super-packets.
    std::array<Shelf, 3> shelves_;
    /// By hash, so a few owners share one.
    std::vector<Account> accounts_;
};

}  // namespace lispgped::forward
