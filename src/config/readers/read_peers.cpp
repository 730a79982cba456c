#include <boost/unordered/unordered_flat_map.hpp>
#include <fmt/core.h>

#include <algorithm>

#include "lispgped/config/readers/readers.hpp"
#include "lispgped/config/readers/values.hpp"
#include "lispgped/config/text/unicode.hpp"

namespace lispgped::config {
namespace {

std::optional<Rloc> to_rloc(const Field& field, std::uint16_t tunnel_port) {
    const ErrorWatch watch(field);
    Rloc rloc{.port = tunnel_port};
    if (field.is_map()) {
        const Section section(field, "rloc");
        section.read("address", rloc.host, to_host);
        section.read("port", rloc.port, to_number);
        section.read("priority", rloc.priority, to_number);
        section.read("weight", rloc.weight, to_number);
    } else if (auto host = to_host(field)) {
        rloc.host = std::move(*host);
    }
    return watch.clean() ? std::optional(rloc) : std::nullopt;
}

std::optional<ServicePath> to_service_path(const Field& field) {
    const ErrorWatch watch(field);
    const Section section(field, "path");
    ServicePath path;
    section.read("spi", path.spi, to_number);
    section.read_optional("si", path.si, to_number);
    return watch.clean() ? std::optional(path) : std::nullopt;
}

/// Reads the peers of one tunnel, remembering which of them has each thing that only one may have.
class PeerReader {
public:
    explicit PeerReader(TunnelDraft& draft) : draft_(draft) {}

    Peer read(const Field& field) {
        const Section section(field, "peer");
        Peer peer{.name = std::string(field.key())};
        if (const auto rlocs = section.find("rlocs")) peer.rlocs = read_rlocs(*rlocs);
        const auto prefixes = eids(section, "prefixes");
        peer.prefixes.reserve(prefixes.size());
        for (const auto& item : prefixes) {
            const auto prefix = draft_.to_route(item);
            if (prefix && claim(prefixes_, *prefix, item, item.text())) peer.prefixes.push_back(*prefix);
        }
        for (const auto& item : eids(section, "macs")) {
            const auto mac = to_mac(item);
            if (mac && mac == draft_.tunnel.mac) item.error("this is the tunnel's own mac");
            if (mac && claim(macs_, *mac, item, item.text())) peer.macs.push_back(*mac);
        }
        for (const auto& item : eids(section, "paths")) {
            const auto path = to_service_path(item);
            if (path && claim(paths_, {path->spi, path->si}, item, "this path")) peer.paths.push_back(*path);
        }
        peer.policy = read_policy(section, draft_.tunnel.policy, draft_);
        peer.own_rate_limit = section.find("rate-limit").has_value();
        check_peer_policy(section, peer, draft_);
        warn_if_cut_off(section);
        warn_if_indistinct(section, peer);
        return peer;
    }

private:
    /// Each has its peer's position in the tunnel. Flat, since nodes would leave holes between the settings.
    template <typename Thing>
    using Owners = boost::unordered_flat_map<Thing, std::size_t>;
    using RlocOwners = Owners<std::pair<decltype(Rloc::host), std::uint16_t>>;

    std::size_t current() const { return draft_.tunnel.peers.size(); }
    std::string name_of(std::size_t peer) const { return in_quotes(draft_.tunnel.peers.at(peer).name); }

    template <typename Thing>
    bool claim(Owners<Thing>& owners, const Thing& thing, const Field& field, std::string_view what) const {
        const auto [owner, added] = owners.emplace(thing, current());
        if (added) return true;
        field.error(owner->second == current()
                        ? fmt::format("{} is listed twice", what)
                        : fmt::format("{} already belongs to peer {}", what, name_of(owner->second)));
        return false;
    }

    static std::vector<Field> eids(const Section& section, std::string_view key) {
        const auto field = section.find(key);
        return field ? field->items() : std::vector<Field>{};
    }

    std::vector<Rloc> read_rlocs(const Field& field) {
        const ErrorWatch watch(field);
        const auto& tunnel = draft_.tunnel;
        // On a tap, two peers at one RLOC would get each broadcast twice, and could not be told apart.
        if (tunnel.mode != Mode::tap) rlocs_.clear();
        std::vector<Rloc> rlocs;
        for (const auto& item : field.items()) {
            const auto rloc = to_rloc(item, tunnel.port);
            if (!rloc) continue;
            const auto* address = std::get_if<wire::IpAddress>(&rloc->host);
            const auto host = address != nullptr ? address->to_string() : std::get<std::string>(rloc->host);

            if (claim(rlocs_, {rloc->host, rloc->port}, item, host)) rlocs.push_back(*rloc);
        }
        if (watch.clean()) check_usable(field, rlocs);
        return watch.clean() ? rlocs : std::vector<Rloc>{};
    }

    void check_usable(const Field& field, const std::vector<Rloc>& rlocs) const {
        if (rlocs.empty()) return field.error("no usable RLOC: the list is empty");
        bool any_in_use = false;
        for (const auto& rloc : rlocs) {
            if (rloc.priority == Rloc::unused_priority) continue;
            any_in_use = true;
            const auto* address = std::get_if<wire::IpAddress>(&rloc.host);
            if (address == nullptr || draft_.reaches(*address)) return;
        }
        field.error(any_in_use ? "no usable RLOC: none has the address family of the tunnel's local"
                               : "no usable RLOC: priority 255 is never used for sending");
    }

    void warn_if_cut_off(const Section& section) const {
        const auto& tunnel = draft_.tunnel;
        if (draft_.mode_known && tunnel.mode == Mode::tun && tunnel.source_check == SourceCheck::strict &&
            section.lacks("prefixes") && section.lacks("macs") && section.lacks("paths")) {
            section.field().warning("without prefixes, nothing is sent to this peer or accepted from it");
        }
    }

    // A tap learns stations by the datagram's source, and nothing else tells such peers apart.
    void warn_if_indistinct(const Section& section, const Peer& peer) {
        if (draft_.tunnel.mode != Mode::tap) return;
        for (const Rloc& rloc : peer.rlocs) {
            const std::size_t first = hosts_.emplace(rloc.host, current()).first->second;
            if (first == current() || peer.policy.source_port == SourcePort::fixed) continue;
            return section.field().warning(
                fmt::format("peer {} has the same address; set source-port: fixed here and at both sites, or "
                            "their stations are not learned, and frames to them are flooded",
                            name_of(first)));
        }
    }

    TunnelDraft& draft_;
    Owners<decltype(Rloc::host)> hosts_;
    Owners<wire::Prefix> prefixes_;
    Owners<wire::MacAddress> macs_;
    Owners<std::pair<std::uint32_t, std::optional<std::uint8_t>>> paths_;
    RlocOwners rlocs_;
};

}  // namespace

void read_peers(const Field& field, TunnelDraft& draft) {
    PeerReader reader(draft);
    const auto entries = named_entries(field, "peer");
    draft.tunnel.peers.reserve(entries.size());
    for (const auto& entry : entries) draft.tunnel.peers.push_back(reader.read(entry));
}

}  // namespace lispgped::config
