#pragma once

#include <atomic>
#include <span>
#include <vector>

#include "lispgped/wire/address.hpp"

namespace lispgped::forward {

struct Peer;

/// Finds a tun's peers by the addresses in fe80::/64 that they have sent from. An address stays with the
/// first peer that uses it, until that peer is removed or has used four newer ones. The addresses themselves
/// are in the peers' state, and so outlast this index. Every call takes the peers that it was made for.
class LinkLocals {
public:
    LinkLocals(std::span<const Peer> peers, std::uint64_t seed);

    static constexpr bool can_hold(const wire::IpAddress& address) {
        return !address.is_ipv4() && address.high() == std::uint64_t{0xfe80} << 48 && address.low() != 0;
    }
    const Peer* find(std::span<const Peer> peers, const wire::IpAddress& address) const;
    /// Does nothing if the address is someone's already.
    void learn(std::span<const Peer> peers, const Peer& peer, const wire::IpAddress& address);

private:
    static constexpr std::size_t window = 32;

    std::size_t home_of(std::uint64_t identifier) const;
    bool is_needed(const Peer& peer, std::size_t slot) const;
    void enter(std::span<const Peer> peers, const Peer& peer, std::uint64_t identifier);

    std::uint64_t seed_;
    /// A peer's place plus one, within `window` of the home of an address that it has or once had.
    std::vector<std::atomic<std::uint32_t>> slots_;
};

}  // namespace lispgped::forward
