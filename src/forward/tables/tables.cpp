#include "lispgped/forward/tables/tables.hpp"

#include <algorithm>
#include <tuple>

namespace lispgped::forward {
namespace {

template <typename Entry, typename Key>
const Entry* entry_under(const std::vector<Entry>& entries, const HashMap<Key, std::uint32_t>& map, Key key) {
    const auto found = map.find(key);
    return found == map.end() ? nullptr : &entries[found->second];
}

}  // namespace

// Among equals, the address that the kernel would pick, and then the first in `local`.
Path& Locator::best_path() const {
    const auto merit = [](const std::shared_ptr<Path>& path) {
        const Way& way = path->way();
        return std::tuple(way.is_open(), path->is_up(), path->verdict.load(relaxed) != Path::Verdict::down,
                          way.source.has_value(), way.is_usual);
    };
    return **std::ranges::max_element(paths, {}, merit);
}

const Locator* Peer::locator_at(const wire::IpAddress& address) const {
    for (const Locator& locator : locators) {
        if (locator.endpoint.address == address) return &locator;
    }
    return nullptr;
}

const Peer* Directory::by_id(PeerId id) const {
    return entry_under(peers, ids, static_cast<std::uint32_t>(id));
}

const Peer* Directory::by_rloc(const wire::Endpoint& rloc) const {
    return rlocs.empty() ? nullptr : entry_under(peers, rlocs, rloc);
}

const Peer* Directory::by_prefix(const wire::IpAddress& address) const {
    const auto index = prefixes.find(address);
    return index ? &peers[*index] : nullptr;
}

const Peer* Directory::by_station(Station station) const {
    return macs.empty() ? nullptr : entry_under(peers, macs, station_key(station));
}

const Peer* Directory::by_path(std::uint32_t spi, std::uint8_t si) const {
    const Peer* exact = entry_under(peers, paths, path_key({spi, si}));
    return exact != nullptr ? exact : entry_under(peers, paths, path_key({spi, std::nullopt}));
}

const Peer* Tunnel::peer_by_id(PeerId id) const {
    if (const Peer* peer = configured->by_id(id)) return peer;
    if (const Peer* peer = learned->by_id(id)) return peer;
    return mapping ? mapping->proxy.by_id(id) : nullptr;
}

const Peer* Tunnel::peer_at(const wire::Endpoint& rloc) const {
    if (!configured->shared_addresses.empty()) {
        if (const Peer* peer = configured->by_rloc(rloc)) return peer;
    }
    const wire::Endpoint any_port{rloc.address, 0};
    if (const Peer* peer = configured->by_rloc(any_port)) return peer;
    if (const Peer* peer = learned->by_rloc(any_port)) return peer;
    return mapping ? mapping->proxy.by_rloc(any_port) : nullptr;
}

bool Tunnel::has_locator(const wire::Endpoint& rloc) const {
    return configured->by_rloc(rloc) != nullptr || learned->by_rloc(rloc) != nullptr ||
           (mapping && mapping->proxy.by_rloc(rloc) != nullptr);
}

std::optional<wire::Iid> Tunnel::iid_of(wire::Vid vid) const {
    return forward::iid_of(*settings, vid);
}

std::optional<wire::Iid> iid_of(const config::Tunnel& tunnel, wire::Vid vid) {
    const auto mapped = tunnel.vlans.find(vid);
    return mapped == tunnel.vlans.end() ? tunnel.iid : mapped->second;
}

std::optional<wire::Vid> vid_of(const config::Tunnel& tunnel, wire::Iid iid) {
    if (iid == tunnel.iid.value_or(wire::Iid{0})) return wire::Vid{0};
    for (const auto& [vid, mapped] : tunnel.vlans) {
        if (mapped == iid) return vid;
    }
    return std::nullopt;
}

const Tunnel* Tables::by_name(std::string_view name) const {
    return entry_under(tunnels, names, name);
}

const Tunnel* Tables::by_id(TunnelId id) const {
    return entry_under(tunnels, ids, static_cast<std::uint32_t>(id));
}

}  // namespace lispgped::forward
