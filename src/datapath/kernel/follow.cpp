// How the fast path follows the workers' tables.
#include "lispgped/datapath/kernel/fast_path.hpp"
#include "lispgped/forward/outbound/send_batch.hpp"

namespace lispgped::datapath::kernel {
namespace {

static_assert(forward::SendBatch::max_lanes == fp_lanes);

// The device folds a packet's hash, hash ^= hash << 16, and scales that to the ports from 1 on: to 65,534 of
// them, or on newer kernels to 65,535. The least hash that gives a port on the former gives it on both.
std::uint32_t hash_for_port(std::uint16_t port) {
    constexpr std::uint64_t ports = 65534;
    const auto folded = static_cast<std::uint32_t>((((port - 1ULL) << 32) + ports - 1) / ports);
    return folded ^ folded << 16;
}

}  // namespace

void FastPath::set_source_ports(wire::Family family, std::span<const std::uint16_t> ports) {
    const std::size_t first = fp_lane_hashes + (family == wire::Family::ipv6 ? fp_lanes : 0);
    for (std::size_t lane = 0; lane < ports.size(); ++lane)
        shared(commons_->programs.board[first + lane]) = hash_for_port(ports[lane]);
}

std::string FastPath::obstacle_to(const forward::Tunnel& tunnel, bool is_up) const {
    if (!failure_.empty()) return failure_;
    if (std::string obstacle = eligibility_.obstacle(*tunnel.settings); !obstacle.empty()) return obstacle;
    if (!is_up || tunnel.link == 0) return "its device is not up";
    if (tunnel.guard && tunnel.guard->touches(tunnel.settings->port))
        return "another tunnel requires IPsec on its port";
    if (tunnel.clamps_mss) return "the kernel cannot do `clamp-mss`";
    if (tunnel.kernel_routes) return "the kernel cannot do routes `via` a peer";
    return {};
}

void FastPath::follow_tunnel(const forward::Tunnel& tunnel) {
    const forward::TunnelId id = tunnel.state->id;
    std::string& obstacle = obstacles_[id];
    try {
        if (obstacle.empty()) {
            copies_.try_emplace(id, *commons_, id).first->second.follow(tunnel);
            if (!links_[tunnel.link] || is_doubted_)
                attach(netlink_, tunnel.link, Hook::egress, commons_->programs.send);
            links_[tunnel.link] = true;
            return;
        }
    } catch (const std::exception& failure) {
        obstacle = failure.what();
        copies_.at(id).withdraw();
        copies_.erase(id);
        links_.erase(tunnel.link);
    }
    // One that we have not seen may have an earlier process's program.
    const auto [link, is_new] = links_.emplace(tunnel.link, false);
    if (tunnel.link != 0 && (std::exchange(link->second, false) || (is_new && is_restart_)))
        detach(netlink_, tunnel.link, Hook::egress);
}

void FastPath::follow(const forward::Tables& tables,
                      const std::function<bool(const forward::Tunnel&)>& is_up) {
    if (!commons_) return;
    if (std::exchange(rloc_ports_, tables.rloc_ports) != tables.rloc_ports) {
        for (std::size_t word = 0; word < rloc_ports_.size() / 64; ++word) {
            std::uint64_t bits = 0;
            for (std::size_t bit = 0; bit < 64; ++bit)
                bits |= std::uint64_t{rloc_ports_[64 * word + bit]} << bit;
            shared(commons_->programs.board[fp_rloc_ports + word]) = bits;
        }
    }
    obstacles_.clear();
    std::set<unsigned> links;
    for (const forward::Tunnel& tunnel : tables.tunnels) {
        obstacles_[tunnel.state->id] = obstacle_to(tunnel, is_up(tunnel));
        links.insert(tunnel.link);
    }
    std::erase_if(links_, [&](const auto& entry) { return !links.contains(entry.first); });
    // These go first, since another tunnel may get the IID.
    for (auto at = copies_.begin(); at != copies_.end();) {
        const forward::Tunnel* tunnel = tables.by_id(at->first);
        const bool stays =
            tunnel != nullptr && obstacles_.at(at->first).empty() && at->second.is_entered_as(*tunnel);
        if (!stays) at->second.withdraw();
        at = stays ? std::next(at) : copies_.erase(at);
    }
    for (const forward::Tunnel& tunnel : tables.tunnels) follow_tunnel(tunnel);
    is_doubted_ = false;
    if (has_port_) attempt([this] { arm(); });
}

void FastPath::follow_ways() {
    if (commons_) commons_->paths.follow_ways();
}

FastPath::Standing FastPath::standing_of(const forward::Tunnel& tunnel) const {
    if (!is_wanted_) return {};
    if (const auto copy = copies_.find(tunnel.state->id); copy != copies_.end())
        return {true, copy->second.remark()};
    const auto obstacle = obstacles_.find(tunnel.state->id);
    return {false, failure_.empty() && obstacle != obstacles_.end() ? obstacle->second : failure_};
}

}  // namespace lispgped::datapath::kernel
