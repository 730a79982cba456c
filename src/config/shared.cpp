#include "lispgped/config/shared.hpp"

#include <unordered_map>

namespace lispgped::config {
namespace {

template <typename Part>
std::shared_ptr<const Part> same_or_new(const std::shared_ptr<const Part>& before, Part& part) {
    return before && *before == part ? before : std::make_shared<const Part>(std::move(part));
}

}  // namespace

std::set<std::string> rloc_names(const Tunnel& tunnel) {
    std::set<std::string> names;
    for (const Peer& peer : tunnel.peers) {
        for (const Rloc& rloc : peer.rlocs) {
            if (const auto* name = std::get_if<std::string>(&rloc.host)) names.insert(*name);
        }
    }
    return names;
}

Shared share(Settings settings, const Shared& before) {
    std::unordered_map<std::string, std::shared_ptr<const Tunnel>> earlier;
    for (const auto& tunnel : before.tunnels) earlier.emplace(tunnel->name, tunnel);

    Shared shared{.daemon = std::move(settings.daemon)};
    for (Tunnel& tunnel : settings.tunnels)
        shared.tunnels.push_back(same_or_new(earlier[tunnel.name], tunnel));
    if (settings.map_server) shared.map_server = same_or_new(before.map_server, *settings.map_server);
    return shared;
}

}  // namespace lispgped::config
