#pragma once

#include <atomic>
#include <memory>
#include <span>
#include <vector>

#include "lispgped/datapath/kernel/layout.h"
#include "lispgped/host/descriptor.hpp"
#include "lispgped/wire/address.hpp"

namespace lispgped::datapath::kernel {

/// For memory that the kernel reads and writes meanwhile.
template <typename Field>
std::atomic_ref<Field> shared(Field& field) {
    return std::atomic_ref<Field>(field);
}

fp_address address_of(const wire::IpAddress& address);

class Map {
public:
    Map() = default;
    explicit Map(int fd) : fd_(fd) {}

    /// Throws if the kernel has no room.
    void set(const auto& key, const auto& value) const { update(&key, &value); }
    void erase(const auto& key) const { remove(&key); }

private:
    void update(const void* key, const void* value) const;
    void remove(const void* key) const;

    int fd_ = -1;
};

/// The BPF programs, loaded, and their maps. What is attached to a device outlives this.
class Programs {
public:
    /// With slots for so many peers, and twice as many paths. Throws, in words for the operator.
    explicit Programs(std::uint32_t peer_slots);

    /// While these are open, the datagrams for the board's port that are not plain go to `listeners`.
    std::vector<host::Descriptor> divert() const;

    int send = -1, accept = -1;
    Map peers, prefixes, tunnels_by_link, tunnels_by_iid, vrfs, listeners;
    std::span<__u64> board;
    std::span<fp_path> paths;
    std::span<fp_tally> tallies;
    std::uint32_t tallies_for_a_peer = 1;

private:
    int sort4_ = -1, sort6_ = -1, divert_ = -1;
    /// The object, and its mappings.
    std::vector<std::shared_ptr<void>> held_;
};

}  // namespace lispgped::datapath::kernel
