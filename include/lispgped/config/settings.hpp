#pragma once

#include <chrono>
#include <cstdint>
#include <map>
#include <optional>
#include <string>
#include <variant>
#include <vector>

#include "lispgped/config/groups.hpp"
#include "lispgped/wire/address.hpp"
#include "lispgped/wire/data/dialect.hpp"
#include "lispgped/wire/identifiers.hpp"

// A configuration file after checking, with defaults filled in. docs/configuration.md has the keys.
namespace lispgped::config {

using Duration = std::chrono::milliseconds;

inline constexpr const char* default_socket = "/run/lispgped/control";
inline constexpr std::uint32_t main_table = 254;
inline constexpr unsigned max_workers = 64;
/// All the shims of one packet, those of IOAM, groups and signals included.
inline constexpr std::size_t max_shim_octets = 1024;

enum class Mode : std::uint8_t { tun, tap, nsh };
enum class SourceCheck : std::uint8_t { strict, rloc, off };
enum class Model : std::uint8_t { pipe, uniform };
enum class EcnMode : std::uint8_t { normal, compatibility };
enum class SourcePort : std::uint8_t { flow, fixed };
enum class LogLevel : std::uint8_t { debug, info, warning, error };
enum class Algorithm : std::uint8_t { sha1, sha256 };
enum class Ipsec : std::uint8_t { required };

struct DscpPolicy {
    /// None: pipe for P=1 and uniform for P=0. A value or a map without a model means pipe.
    std::optional<Model> model;
    /// None: inherit.
    std::optional<wire::Dscp> value = wire::Dscp{0};
    std::map<wire::Dscp, wire::Dscp> map;
    std::map<std::uint8_t, wire::Dscp> pcp;
    bool operator==(const DscpPolicy&) const = default;
};

struct TtlPolicy {
    /// None: as for DscpPolicy.
    std::optional<Model> model;
    std::uint8_t value = 64;
    bool operator==(const TtlPolicy&) const = default;
};

struct ZeroChecksum {
    bool send = false;
    bool accept = false;
    bool operator==(const ZeroChecksum&) const = default;
};

struct RateLimit {
    std::uint64_t bits_per_second = 0;
    std::uint64_t burst_octets = 0;
    bool operator==(const RateLimit&) const = default;
};

struct Shim {
    std::uint8_t protocol = 0;
    std::uint8_t type = 0;
    std::vector<std::uint8_t> data;
    bool operator==(const Shim&) const = default;
};

struct Ioam {
    std::uint16_t namespace_id = 0;
    std::uint8_t protocol = 0x81;
    bool operator==(const Ioam&) const = default;
};

struct Signals {
    std::uint8_t protocol = 0;
    bool operator==(const Signals&) const = default;
};

struct Probe {
    Duration interval{1000};
    unsigned misses = 3;
    bool operator==(const Probe&) const = default;
};

/// The keys that a peer may repeat.
struct Policy {
    wire::Dialect dialect = wire::Dialect::rfc9305;
    DscpPolicy dscp;
    TtlPolicy ttl;
    EcnMode ecn = EcnMode::normal;
    ZeroChecksum zero_checksum;
    SourcePort source_port = SourcePort::flow;
    std::optional<RateLimit> rate_limit;
    std::vector<Shim> shims;
    std::optional<Ioam> ioam;
    std::optional<Probe> probe;
    /// None under `auto`; see keepalive_interval(). Zero: never.
    std::optional<Duration> keepalive;
    bool locator_status = false;
    bool echo_nonce = false;
    std::optional<Signals> signals;
    std::optional<Ipsec> ipsec;
    /// No key: the tunnel has `groups`, so a packet may have their shim.
    bool has_groups = false;
    bool operator==(const Policy&) const = default;

    /// Probes alone would show a peer as up while a firewall between us has forgotten the data port.
    std::optional<Duration> keepalive_interval() const {
        if (keepalive) return *keepalive != Duration{0} ? keepalive : std::nullopt;
        return probe && source_port == SourcePort::fixed ? std::optional(Duration{25'000}) : std::nullopt;
    }
};

struct Rloc {
    /// Accepted as a source, but never sent to.
    static constexpr std::uint8_t unused_priority = 255;

    /// An address or a DNS name.
    std::variant<wire::IpAddress, std::string> host;
    /// The tunnel's, where the file gives none.
    std::uint16_t port = wire::data_port;
    std::uint8_t priority = 1;
    std::uint8_t weight = 100;
    bool operator==(const Rloc&) const = default;
};

struct ServicePath {
    std::uint32_t spi = 0;
    /// None matches any.
    std::optional<std::uint8_t> si;
    bool operator==(const ServicePath&) const = default;
};

struct Peer {
    std::string name;
    std::vector<Rloc> rlocs;
    std::vector<wire::Prefix> prefixes;
    std::vector<wire::MacAddress> macs;
    std::vector<ServicePath> paths;
    /// The tunnel's, with this peer's keys in place of its.
    Policy policy;
    /// The peer has a `rate-limit` key, and so does not draw on the tunnel's bucket.
    bool own_rate_limit = false;
    bool operator==(const Peer&) const = default;
};

struct Secret {
    std::string octets;
    /// The key-file that it was read from, if any.
    std::string file;
    bool operator==(const Secret&) const = default;
};

struct Registrar {
    wire::IpAddress address;
    Secret key;
    Algorithm algorithm = Algorithm::sha256;
    /// Ask the map server to answer Map-Requests for us.
    bool proxy_reply = false;
    std::uint8_t key_id = 0;
    bool operator==(const Registrar&) const = default;
};

/// One of the site's locators, on this router or another.
struct SiteLocator {
    wire::IpAddress address;
    /// The address of ours that one-to-one NAT turns into `address`.
    std::optional<wire::IpAddress> local;
    std::uint8_t priority = 1;
    std::uint8_t weight = 100;
    bool operator==(const SiteLocator&) const = default;
};

using Eid = std::variant<wire::Prefix, wire::MacAddress>;

struct Mapping {
    std::vector<wire::IpAddress> resolvers;
    std::vector<Registrar> servers;
    /// The `register` key: prefixes on a tun, MAC addresses on a tap.
    std::vector<Eid> registered;
    std::vector<wire::Prefix> resolve;
    std::vector<wire::IpAddress> proxy_etrs;
    bool advertise_gpe = false;
    /// Of our records (RFC 9302), 1..4095. 0: no map-versioning.
    std::uint16_t map_version = 0;
    std::chrono::minutes record_ttl{10};
    Duration register_interval{60'000};
    std::size_t cache_limit = 16384;
    /// Empty: `local`.
    std::vector<SiteLocator> locators;
    bool assume_gpe = false;
    bool register_stations = false;
    bool nat_traversal = false;
    bool operator==(const Mapping&) const = default;
};

struct Learning {
    std::chrono::seconds ageing{300};
    std::size_t limit = 16384;
    bool operator==(const Learning&) const = default;
};

struct Underlay {
    /// None: the one that the daemon runs in.
    std::optional<std::string> vrf;
    std::uint32_t mark = 0;
    auto operator<=>(const Underlay&) const = default;
};

struct Tunnel {
    std::string name;
    Mode mode = Mode::tun;
    std::optional<wire::Iid> iid;
    std::uint16_t port = wire::data_port;
    std::vector<wire::IpAddress> local;
    std::vector<wire::Prefix> addresses;
    /// None: auto.
    std::optional<unsigned> mtu;
    /// None: auto.
    std::optional<bool> clamp_mss;
    bool routes = true;
    std::uint32_t table = main_table;
    std::optional<std::string> vrf;
    Underlay underlay;
    std::optional<std::string> bridge;
    std::map<wire::Vid, wire::Iid> vlans;
    /// Of a tap or nsh device. None: derived from the host and the tunnel.
    std::optional<wire::MacAddress> mac;
    Learning learning;
    SourceCheck source_check = SourceCheck::strict;
    Policy policy;
    /// In the file's order.
    std::vector<Peer> peers;
    std::optional<Mapping> mapping;
    /// In the file's order.
    std::vector<Group> groups;
    bool operator==(const Tunnel&) const = default;
};

struct Site {
    std::string name;
    Secret key;
    wire::Iid iid{};
    std::vector<wire::Prefix> prefixes;
    std::vector<wire::MacAddress> macs;
    bool replay_check = true;
    /// By Key ID, in place of `key`.
    std::map<std::uint8_t, Secret> keys;
    bool proxy_reply = false;
    /// `macs: any`.
    bool has_any_mac = false;
    std::size_t mac_limit = 4096;
    bool operator==(const Site&) const = default;
};

struct Relay {
    wire::IpAddress address;
    bool operator==(const Relay&) const = default;
};

struct MapServer {
    /// Empty: any address.
    std::vector<wire::IpAddress> listen;
    std::vector<Site> sites;
    Duration registration_timeout{180'000};
    std::optional<Ipsec> ipsec;
    std::optional<Relay> relay;
    bool operator==(const MapServer&) const = default;
};

struct Daemon {
    std::string socket = default_socket;
    LogLevel log_level = LogLevel::info;
    /// Log the ECN combinations that RFC 6040 calls unexpected. They are counted either way.
    bool log_ecn = true;
    /// None: auto.
    std::optional<unsigned> workers;
    bool offload = true;
    bool fast_path = false;
    std::optional<wire::Endpoint> metrics;
    /// A directory; empty for none. None: systemd's, if there is one.
    std::optional<std::string> state;
    bool operator==(const Daemon&) const = default;
};

struct Settings {
    Daemon daemon;
    /// In the file's order.
    std::vector<Tunnel> tunnels;
    std::optional<MapServer> map_server;
    bool operator==(const Settings&) const = default;
};

}  // namespace lispgped::config
