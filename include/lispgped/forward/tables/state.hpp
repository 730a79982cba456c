#pragma once

#include "lispgped/forward/counters.hpp"
#include "lispgped/forward/inbound/path_quality.hpp"
#include "lispgped/forward/outbound/token_bucket.hpp"
#include "lispgped/forward/tables/contact.hpp"
#include "lispgped/forward/tables/flaps.hpp"
#include "lispgped/forward/tables/mac_table.hpp"

// What changes while packets flow. Tables point at it, and it outlives them across reloads.
namespace lispgped::forward {

/// Lasts as long as the tunnel does, across reloads.
enum class TunnelId : std::uint32_t {};

/// One for each tunnel and RLOC, shared by the peers that have that RLOC.
struct LocatorState {
    /// The site's own locator status bits say so.
    std::atomic<bool> status_down{false};
    /// It sent us data for a while without echoing our nonce.
    std::atomic<Time> echo_down_until{};

    /// Echo-nonce (RFC 9300 section 10.1). A nonce of 0 is none.
    std::atomic<std::uint32_t> nonce_to_echo{0};
    std::atomic<std::uint32_t> nonce_awaited{0};
    std::atomic<Time> awaited_since{};
    std::atomic<Time> next_request{};

    bool is_up(Time now) const { return !status_down.load(relaxed) && now >= echo_down_until.load(relaxed); }
};

/// At the relay, for a router behind NAT. The NAT may give its data another port than its registrations, and
/// strangers the same address. So the router names that port with a token, the start of its random xTR-ID.
struct DataPort {
    explicit DataPort(const wire::IpAddress& outside) : address(outside) {}

    const wire::IpAddress address;
    /// 0 until it does, and for routers that never do.
    std::atomic<std::uint16_t> claimed{0};

    bool admits(std::uint16_t port) const {
        const std::uint16_t known = claimed.load(relaxed);
        return known == 0 || known == port;
    }
};

struct PeerState {
    PeerState(PeerId peer_id, unsigned workers) : id(peer_id), traffic(workers) {}

    const PeerId id;
    Traffic traffic;
    Contact contact;
    TokenBucket bucket;
    std::atomic<std::uint64_t> ioam_sequence{0};
    PathQuality path_quality;
    /// The low halves of the addresses in fe80::/64 that it has sent from, the newest first; or 0.
    std::array<std::atomic<std::uint64_t>, 4> link_locals{};
};

struct TunnelState {
    TunnelState(TunnelId tunnel_id, unsigned workers) : id(tunnel_id), traffic(workers) {}

    const TunnelId id;
    Traffic traffic;
    TokenBucket bucket;
    TokenBucket too_big_answers, unreachable_answers;
    Flaps flaps;
    TokenBucket solicitations;
};

}  // namespace lispgped::forward
