#pragma once

#include <functional>

#include "lispgped/forward/tables/tables.hpp"

namespace lispgped::forward {

/// The facts from outside the configuration that go into tables.
struct Surroundings {
    std::function<std::vector<wire::IpAddress>(const std::string& name)> addresses_of;
    std::function<std::shared_ptr<const Reach>(const config::Tunnel& tunnel, const wire::IpAddress& rloc,
                                               const std::optional<wire::IpAddress>& local)>
        reach;
};

/// Gives the locator its state and its paths: those of `known`, which may be null, where it can.
void connect_locator(Locator& locator, const Locator* known, const config::Tunnel& tunnel,
                     const std::vector<wire::IpAddress>& sources, const Surroundings& surroundings);

/// Makes the state of new tunnels and peers, and never gives an id twice.
struct StateMaker {
    unsigned workers = 1;
    std::uint32_t last_id = 0;

    std::shared_ptr<TunnelState> new_tunnel() {
        return std::make_shared<TunnelState>(TunnelId{++last_id}, workers);
    }
    std::shared_ptr<PeerState> new_peer() { return std::make_shared<PeerState>(PeerId{++last_id}, workers); }
};

/// Fills a directory peer by peer. A peer with the same name as in `before` keeps its state, and so does
/// an RLOC that the tunnel had.
class DirectoryBuilder {
public:
    DirectoryBuilder(const Tunnel& tunnel, const Tunnel* tunnel_before, const Directory* before,
                     const Surroundings& surroundings, StateMaker& states);

    /// In place of the tunnel's `local`.
    void send_from(std::vector<wire::IpAddress> sources) { sources_ = std::move(sources); }
    void add_eid(const wire::Eid& eid) { directory_.eids.push_back(eid); }
    /// The calls that follow add to this peer.
    void start_peer(Peer peer, const config::Policy& policy);
    void add_locator(Locator locator);
    /// That of the directory before, if it had this token at this address.
    std::shared_ptr<DataPort> data_port(std::uint64_t token, const wire::IpAddress& address);
    /// Once it has all its locators. If so, nothing more is to be added to it.
    bool set_aside_if_this_host();
    void add_prefix(const wire::Prefix& prefix) { prefixes_.push_back({prefix, current()}); }
    void add_station(Station station) { directory_.macs.emplace(station_key(station), current()); }
    void add_path(const config::ServicePath& path) { directory_.paths.emplace(path_key(path), current()); }
    void add_to_flood_list(std::optional<wire::Vid> only) {
        directory_.flood_list.emplace_back(current(), only);
    }

    Directory finish();

private:
    std::uint32_t current() const { return static_cast<std::uint32_t>(directory_.peers.size() - 1); }
    const Locator* known_locator(const wire::Endpoint& rloc) const;

    const Tunnel& tunnel_;
    const Tunnel* tunnel_before_;
    const Directory* before_;
    const Surroundings& surroundings_;
    StateMaker& states_;
    std::shared_ptr<const Treatment> last_treatment_;
    HashMap<std::string_view, const Peer*> peers_before_;
    std::vector<wire::IpAddress> sources_ = tunnel_.settings->local;
    Directory directory_;
    std::vector<PrefixTable::Entry> prefixes_;
};

}  // namespace lispgped::forward
