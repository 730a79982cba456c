#include "site.hpp"

#include <numeric>

#include "input.hpp"
#include "lispgped/config/load.hpp"
#include "lispgped/forward/tables/table_builder.hpp"

namespace lispgped::fuzz {
namespace {

// seeds.py writes packets for these tunnels.
constexpr const char* site_file = R"(
tunnels:
  ip:
    iid: 1
    local: [192.0.2.1, 2001:db8::1]
    peers:
      gpe: {rlocs: [192.0.2.2, 2001:db8::2], prefixes: [10.2.0.0/16, fd00:2::/32], zero-checksum: {accept: true}}
      plain: {rlocs: 192.0.2.3, prefixes: 10.3.0.0/16, dialect: rfc9300, echo-nonce: true, locator-status: true}
      draft7: {rlocs: 192.0.2.4, prefixes: 10.4.0.0/16, dialect: draft-07, echo-nonce: true, probe: {}}
      draft12: {rlocs: 192.0.2.5, prefixes: 10.5.0.0/16, dialect: draft-12, ioam: {}, shims: {protocol: 254}}
      lewis: {rlocs: 192.0.2.6, prefixes: 10.6.0.0/16, dialect: draft-lewis-02, rate-limit: {rate: 1mbit, burst: 2kb}}
    mapping:
      resolvers: 192.0.2.9
      servers: {address: 192.0.2.9, key: fuzz}
      register: 10.1.0.0/16
      resolve: 10.0.0.0/8
      proxy-etrs: 192.0.2.8
      map-version: 5
  ethernet:
    mode: tap
    iid: 2
    vlans: {10: 3}
    learning: {limit: 4}
    dscp: {model: uniform, pcp: {5: ef}}
    peers:
      gpe: {rlocs: [192.0.2.2, 2001:db8::2], macs: 02:00:00:00:00:02}
      draft12: {rlocs: 192.0.2.5, ioam: {}}
    mapping: {resolvers: 192.0.2.9, register: 02:00:00:00:00:01}
  chain:
    mode: nsh
    iid: 4
    peers:
      gpe: {rlocs: [192.0.2.2, 2001:db8::2], paths: {spi: 7}}
  open:
    source-check: off
    ttl: {model: uniform}
    peers:
      gpe: {rlocs: 2001:db8::2, prefixes: [0.0.0.0/0, ::/0]}
  grouped:
    iid: 5
    signals: {protocol: 0xFE}
    echo-nonce: true
    groups:
      web: {id: 10, prefixes: [10.1.0.0/16, fd00:1::/32], accept: [web, db]}
      db: {id: 20, prefixes: 10.1.2.0/24, accept: [], broadcasts: any}
    peers:
      gpe: {rlocs: [192.0.2.2, 2001:db8::2], prefixes: [10.2.0.0/16, fd00:2::/32], ioam: {}}
    mapping: {resolvers: 192.0.2.9, resolve: 10.0.0.0/8, map-version: 5}
  grouped-lan:
    mode: tap
    iid: 6
    vlans: {10: 7}
    groups:
      web: {id: 10, macs: 02:00:00:00:00:01, accept: [web, none]}
      db: {id: 20, macs: 02:00:00:00:00:04, accept: []}
    peers:
      gpe: {rlocs: [192.0.2.2, 2001:db8::2]}
  joining:
    mode: tap
    iid: 8
    mapping: {servers: {address: 192.0.2.9, key: fuzz}, register-stations: true, nat-traversal: true}
map-server:
  relay: {address: 192.0.2.1}
  sites:
    lan: {key: fuzz, iid: 9, macs: any, mac-limit: 2, prefixes: 10.0.0.0/8, replay-check: false}
    paris: {key: fuzz, iid: 1, prefixes: [10.2.0.0/16, fd00:2::/32], macs: 02:00:00:00:00:02}
    oslo: {key: fuzz, prefixes: 0.0.0.0/0, replay-check: false}
)";

std::shared_ptr<const forward::Tables> build_tables(const config::Shared& settings,
                                                    const forward::TableBuilder::News& news) {
    static const forward::Way ipv4{.link = 1, .source = local_address(remote_address(0)), .mtu = 1400};
    static const forward::Way ipv6{.link = 1, .source = local_address(remote_address(8)), .mtu = 1400};
    forward::Surroundings surroundings;
    surroundings.addresses_of = [](const std::string&) { return std::vector{remote_address(0)}; };
    surroundings.reach = [](const config::Tunnel&, const wire::IpAddress& rloc, const auto&) {
        return std::make_shared<forward::Reach>(rloc.is_ipv4() ? ipv4 : ipv6);
    };
    return std::make_shared<forward::Tables>(
        forward::TableBuilder(1, 0, std::move(surroundings)).build(settings, news, {}, start_time));
}

wire::Eid key_of(wire::Iid iid, const config::Eid& eid) {
    return std::visit([&](const auto& address) { return wire::Eid{iid, address}; }, eid);
}

forward::TableBuilder::Cache learned(std::uint32_t iid, const config::Eid& eid, bool gpe) {
    const forward::Mapping mapping{.iid = wire::Iid{iid},
                                   .eid = eid,
                                   .locators = {{.address = remote_address(5), .gpe = gpe}},
                                   .version = 5,
                                   .used = std::make_shared<std::atomic<bool>>()};
    return {{key_of(mapping.iid, eid), mapping}};
}

/// At the relay, in IID 9: 192.0.2.2 is a NAT, and 192.0.2.3 a public site.
forward::Tidings registrations() {
    const wire::Iid iid{9};
    const forward::MappedLocator nat{.address = remote_address(0), .gpe = true, .nat_port = 40000},
        open{.address = remote_address(1)};
    forward::Tidings news{.nat = {{"joining", {forward::NatStatus::State::unanswered}}}};
    const auto add = [&](const config::Eid& eid, std::vector<forward::MappedLocator> locators) {
        news.registrations.emplace_back(key_of(iid, eid), forward::Mapping{iid, eid, std::move(locators)});
    };
    add(*wire::Prefix::parse("10.2.0.0/16"), {nat});
    add(*wire::Prefix::parse("10.3.0.0/16"), {open});
    add(wire::MacAddress{0x020000000002}, {nat});
    add(wire::broadcast_mac, {nat, {.address = open.address, .gpe = true}});
    return news;
}

/// Copying is what lets the sanitizer see a span that reaches too far.
std::vector<std::uint8_t> gathered(std::span<const wire::Bytes> parts) {
    std::vector<std::uint8_t> whole;
    for (const auto part : parts) whole.insert(whole.end(), part.begin(), part.end());
    return whole;
}

/// Whether it is TCP or UDP for a member of db, which accepts nobody.
bool is_forbidden(const forward::Tunnel& tunnel, const forward::Payload& payload) {
    if (!tunnel.groups || !payload.ip) return false;
    if (payload.ip->protocol != wire::ip_protocol::tcp && payload.ip->protocol != wire::ip_protocol::udp)
        return false;
    if (!payload.ethernet) return wire::Prefix::parse("10.1.2.0/24")->contains(payload.ip->destination);
    return payload.ethernet->destination.is_group() || payload.ethernet->destination.bits == 0x020000000004;
}

}  // namespace

const config::Shared& site_settings() {
    static const auto settings = config::share(config::load_text(site_file, "site").settings.value());
    return settings;
}

std::shared_ptr<const forward::Tables> site_tables() {
    forward::TableBuilder::News news{{{"ip", learned(1, *wire::Prefix::parse("10.7.0.0/16"), false)},
                                      {"grouped", learned(5, *wire::Prefix::parse("10.7.0.0/16"), true)},
                                      {"ethernet", learned(2, wire::MacAddress{0x020000000007}, true)}}};
    news.add(registrations());
    return build_tables(site_settings(), news);
}

std::shared_ptr<const forward::Tables> tables_of(const config::Shared& settings) {
    return build_tables(settings, {});
}

wire::IpAddress remote_address(unsigned choice) {
    return *wire::IpAddress::parse(((choice & 8) != 0 ? "2001:db8::" : "192.0.2.") +
                                   std::to_string(2 + choice % 8));
}

wire::IpAddress local_address(const wire::IpAddress& remote) {
    return *wire::IpAddress::parse(remote.is_ipv4() ? "192.0.2.1" : "2001:db8::1");
}

Worker::Worker() {
    context_.lanes = 4;

    context_.tables = tables_.get();
    context_.now.steady = start_time;
}

forward::Totals Worker::totals() const {
    forward::Totals totals;
    context_.counters.add_to(totals);
    return totals;
}

std::uint64_t Worker::drops() const {
    const auto drops = totals().drops;
    return std::accumulate(drops.begin(), drops.end(), std::uint64_t{0});
}

forward::TrafficTotals Worker::traffic() const {
    forward::TrafficTotals sum;
    for (const auto& tunnel : tables_->tunnels) {
        const auto traffic = tunnel.state->traffic.totals();
        sum.tx_packets += traffic.tx_packets;
        sum.rx_packets += traffic.rx_packets;
    }
    return sum;
}

void Worker::send(forward::SendBatch& batch) {
    for (const forward::Train* train : batch.trains()) {
        require(train->count <= forward::SendBatch::max_train_count, "a train fits one send");
        for (const auto* datagram = train->first; datagram != nullptr; datagram = datagram->next) {
            const auto size = gathered(std::array{datagram->head, datagram->body}).size();

            require(size > wire::lisp_header_size, "a datagram has a payload");
            require(datagram->next == nullptr ? size <= train->first->size() : size == train->first->size(),
                    "only the last datagram of a train is shorter");
        }
    }
}

bool Worker::write(const forward::Tunnel& tunnel, const forward::Offload& offload,
                   std::span<const wire::Bytes> parts) {
    auto packet = gathered(parts);
    const auto size = packet.size();
    forward::Payload payload;
    if (tunnel.settings->mode == config::Mode::tun) {
        require(forward::read_ip_payload(packet, payload) && payload.bytes.size() == size,
                "a tun gets one whole IP packet");
    } else {
        require(forward::read_ethernet_payload(packet, payload), "a tap gets a frame");
    }
    require(!is_forbidden(tunnel, payload), "nothing gets round group policy");
    require(!offload.needs_checksum || offload.checksum_start + offload.checksum_offset + 2U <= size,
            "the checksum lies inside the packet");
    return true;
}

}  // namespace lispgped::fuzz
