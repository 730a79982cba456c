#include "lispgped/forward/outbound/fair_store.hpp"

#include <algorithm>

#include "lispgped/wire/hash.hpp"

namespace lispgped::forward {

FairStore::Shelf::Shelf(std::size_t size, std::size_t count)
    : slot_size(size), memory(std::make_unique_for_overwrite<std::uint8_t[]>(size * count)) {
    free.reserve(count);
    while (count-- > 0) free.push_back(&memory[count * size]);
}

FairStore::FairStore() : shelves_{{{1600, 4096}, {16 << 10, 512}, {65 << 10, 128}}}, accounts_(4096) {}

std::size_t FairStore::account_index(Owner owner) const {
    return wire::mix(0, owner) % accounts_.size();
}

std::size_t FairStore::shelf_for(std::size_t size) const {
    return std::ranges::lower_bound(shelves_, size, {}, &Shelf::slot_size) - shelves_.begin();
}

bool FairStore::has_room(Owner owner, std::size_t size) const {
    const std::size_t shelf = shelf_for(size);
    return shelf < shelves_.size() &&
           accounts_[account_index(owner)].slots[shelf] < shelves_[shelf].free.size();
}

wire::MutableBytes FairStore::keep(Owner owner, wire::Bytes packet) {
    const std::size_t shelf = shelf_for(packet.size());
    const wire::MutableBytes copy(shelves_[shelf].free.back(), packet.size());
    shelves_[shelf].free.pop_back();
    std::ranges::copy(packet, copy.begin());
    Account& account = accounts_[account_index(owner)];
    ++account.slots[shelf];
    account.octets += static_cast<std::uint32_t>(packet.size());
    return copy;
}

void FairStore::release(Owner owner, wire::MutableBytes packet) {
    const std::size_t shelf = shelf_for(packet.size());
    shelves_[shelf].free.push_back(packet.data());
    Account& account = accounts_[account_index(owner)];
    --account.slots[shelf];
    account.octets -= static_cast<std::uint32_t>(packet.size());
}

}  // namespace lispgped::forward
