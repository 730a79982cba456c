#include "lispgped/forward/outbound/keepalives.hpp"

#include "lispgped/forward/keepalive.hpp"

namespace lispgped::forward {
namespace {

constexpr std::uint8_t keepalive_ttl = 64;
constexpr std::size_t keepalives_for_one_turn = 64;
constexpr std::chrono::milliseconds between_keepalive_turns{2};
/// A path without a route is looked at this often, so that its way opens soon after it has one.
constexpr std::chrono::seconds closed_way_retry{1};

}  // namespace

void send_keepalive(Context& context, const Tunnel& tunnel, const Peer& peer, const Locator& locator,
                    Path& path) {
    const auto octets = encode_keepalive(Keepalive::plain, tunnel.settings->iid.value_or(wire::Iid{0}));
    const Envelope envelope{.tunnel = &tunnel,
                            .peer = &peer,
                            .locator = &locator,
                            .path = &path,
                            .marks = {.ttl = keepalive_ttl}};
    if (context.io.send_from_data_port(envelope, octets)) context.counters.count(Event::keepalive_sent);
}

void answer_echo(Context& context, const Tunnel& tunnel, const Peer& peer, const Arrival& arrival,
                 wire::MutableBytes echo) {
    const Locator* locator = peer.locator_at(arrival.source.address);
    if (locator == nullptr) return;
    const auto asked = std::ranges::find_if(
        locator->paths, [&](const auto& each) { return each->local == arrival.destination.address; });
    const Path& usual = asked != locator->paths.end() ? **asked : locator->path();
    if (!usual.way().is_open()) return;
    Path back(arrival.source, arrival.destination.address, usual.reach);
    const Envelope envelope{
        .tunnel = &tunnel, .peer = &peer, .locator = locator, .path = &back, .marks = {.ttl = keepalive_ttl}};
    write_echo(wire::read_iid(echo), echo, Keepalive::echo_reply);
    // Sizes that our traffic keeps clear of say nothing about the way back.
    const std::size_t link_header =
        tunnel.settings->mode == config::Mode::tap ? wire::ethernet_header_size : 0;
    const std::size_t largest =
        std::min<std::size_t>(tunnel.mtu + link_header + peer.treatment->header_size(locator->dialect),
                              usual.narrowed(0xffff) - underlay_overhead(arrival.source.address.family()));
    if (!context.io.send_from_data_port(envelope, echo.first(std::min(echo.size(), largest))))
        context.io.send_from_data_port(envelope, echo.first(std::min(echo.size(), least_padded_echo)));
}

void Keepalives::look_again() {
    // A round under way is finished first, or a stream of changes would starve the last peers.
    next_round_ = context_.now.steady;
    if (tunnel_ == 0 && place_ == 0) deadline_ = std::exchange(next_round_, std::nullopt);
}

void Keepalives::advance() {
    if (!deadline_ || context_.now.steady < *deadline_) return;
    const std::vector<Tunnel>& tunnels = context_.tables->tunnels;
    for (std::size_t visited = 0; tunnel_ < tunnels.size(); ++tunnel_, place_ = 0) {
        const Tunnel& tunnel = tunnels[tunnel_];
        const Directory &configured = *tunnel.configured, &learned = *tunnel.learned;
        const std::size_t first_learned = configured.kept_alive.size();
        for (; place_ < first_learned + learned.kept_alive.size(); ++place_) {
            if (++visited > keepalives_for_one_turn) {
                deadline_ = context_.now.steady + between_keepalive_turns;
                return;
            }
            visit(tunnel, place_ < first_learned ? configured.peers[configured.kept_alive[place_]]
                                                 : learned.peers[learned.kept_alive[place_ - first_learned]]);
        }
    }
    tunnel_ = place_ = 0;
    deadline_ = std::exchange(next_round_, std::nullopt);
}

void Keepalives::visit(const Tunnel& tunnel, const Peer& peer) {
    const Time now = context_.now.steady;
    const Nanoseconds interval = *peer.treatment->policy.keepalive_interval();
    for (const Locator& locator : peer.locators) {
        if (locator.priority == config::Rloc::unused_priority) continue;
        for (const auto& path : locator.paths) {
            const bool is_open =
                path->way().is_open() && (context_.silent_hosts == nullptr ||
                                          !context_.silent_hosts->rests(path->remote.address, now));
            // A little early, so that paths come to share rounds.
            if (is_open && now >= path->kept_alive_at.load(relaxed) + interval - interval / 8) {
                path->kept_alive_at.store(now, relaxed);
                send_keepalive(context_, tunnel, peer, locator, *path);
            }
            next_round_ = earliest(
                next_round_, is_open ? path->kept_alive_at.load(relaxed) + interval : now + closed_way_retry);
        }
    }
}

}  // namespace lispgped::forward
