#include "lispgped/mapping/router/silence_watch.hpp"

namespace lispgped::mapping {

bool SilenceWatch::is_suspect(const forward::Peer& peer, Time now) {
    constexpr unsigned rounds_until_doubt = 3;
    const auto id = static_cast<std::uint32_t>(peer.state->id);
    const forward::TrafficTotals totals = peer.state->traffic.totals();
    Seen& seen = this_round_.try_emplace(id, last_round_[id]).first->second;
    const bool has_sent = std::exchange(seen.sent, totals.tx_packets) != totals.tx_packets;
    if (std::exchange(seen.received, totals.rx_packets) != totals.rx_packets) {
        seen.silent_rounds = 0;
        return false;
    }
    if (!has_sent || ++seen.silent_rounds < rounds_until_doubt || !pace_.allow(now)) return false;
    seen.silent_rounds = 0;
    return true;
}

std::vector<std::pair<const forward::Tunnel*, wire::Eid>> SilenceWatch::advance(const forward::Tables& tables,
                                                                                Time now) {
    constexpr std::size_t looks_for_one_turn = 2048;
    std::vector<std::pair<const forward::Tunnel*, wire::Eid>> suspects;
    if (now < due_) return suspects;
    for (std::size_t looks = 0; tunnel_ < tables.tunnels.size(); ++looks) {
        if (looks == looks_for_one_turn) return suspects;
        const forward::Tunnel& tunnel = tables.tunnels[tunnel_];
        if (peer_ >= tunnel.learned->peers.size()) {
            ++tunnel_;
            peer_ = 0;
            continue;
        }
        if (is_suspect(tunnel.learned->peers[peer_], now))
            suspects.emplace_back(&tunnel, tunnel.learned->eids[peer_]);
        ++peer_;
    }
    tunnel_ = peer_ = 0;
    last_round_.swap(this_round_);
    this_round_.clear();
    due_ = last_round_.empty() ? never : now + between_rounds;
    return suspects;
}

}  // namespace lispgped::mapping
