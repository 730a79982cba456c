#include "lispgped/api/reports/scope.hpp"

#include <fmt/core.h>
#include <nlohmann/json.hpp>

#include <algorithm>

#include "lispgped/api/reports/report.hpp"

namespace lispgped::api {

Scope::Scope(std::shared_ptr<const Snapshot> snapshot, const Request& request)
    : snapshot_(std::move(snapshot)), tunnel_(request.tunnel), peer_(request.peer) {
    const std::string& view = request.view;
    if ((view == "drops" || view == "events" || view == "control") && !(tunnel_ + peer_).empty()) {
        throw BadRequest(fmt::format("\"{}\" counts for the whole daemon, and cannot be narrowed", view));
    }
    if (view == "mappings" && !peer_.empty()) throw BadRequest("mappings belong to a tunnel, not to a peer");
    if (!tunnel_.empty()) {
        tunnels_.push_back(&tunnel_named(*snapshot_->tables, tunnel_));
        if (!peer_.empty()) peer_named(*tunnels_.front(), peer_);
        return;
    }
    for (const forward::Tunnel& tunnel : snapshot_->tables->tunnels) {
        if (peer_.empty() || std::ranges::count(tunnel.configured->peers, peer_, &forward::Peer::name) != 0)
            tunnels_.push_back(&tunnel);
    }
    if (tunnels_.empty() && !peer_.empty())
        throw BadRequest(fmt::format("no tunnel has a peer \"{}\"", peer_));
}

bool Scope::has_row(const Json& row) const {
    return (tunnel_.empty() || row.at("tunnel") == tunnel_) && (peer_.empty() || row.at("peer") == peer_);
}

}  // namespace lispgped::api
