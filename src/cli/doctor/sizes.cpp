#include <fmt/core.h>
#include <nlohmann/json.hpp>
#include <poll.h>

#include "lispgped/cli/doctor/running.hpp"
#include "lispgped/forward/keepalive.hpp"
#include "lispgped/host/udp/socket.hpp"
#include "lispgped/plan/device.hpp"

namespace lispgped::cli {
namespace {

constexpr std::size_t most_soundings = 32;
/// A size is held to be lost after failing in all but the first of these.
constexpr unsigned sounding_rounds = 6;
constexpr unsigned sizes_in_a_round = 16;
constexpr std::chrono::milliseconds sounding_round{300};

/// Finds the largest outer packet that reaches an RLOC and comes back.
class Sounding {
public:
    /// `peer` is null for the tunnel's relay.
    Sounding(const forward::Tunnel& tunnel, const forward::Peer* peer, const forward::Locator& locator,
             unsigned mtu)
        : tunnel_(&tunnel),
          is_to_relay_(peer == nullptr),
          name_(is_to_relay_ ? "relay " + locator.endpoint.address.to_string()
                             : plan::describe(peer, locator)),
          way_(&locator.path().way()),
          to_(locator.endpoint),
          overhead_(plan::overhead(tunnel, is_to_relay_ ? *tunnel.treatment : *peer->treatment, locator)),
          needed_(mtu + overhead_),
          socket_(host::open_udp(to_.address.family())) {
        // Not connected: a peer whose kernel has the data port answers from another.
        if (!host::enter_domain(fd(), way_->domain) || !host::bind_to(fd(), {*way_->source})) socket_ = {};
    }

    int fd() const { return socket_.get(); }
    /// A peer that does not answer the smallest is sent nothing more.
    bool is_open_in(unsigned round) const {
        return socket_ && (round == 0) == (passed_ == 0) &&
               (round == 0 || loses_packets() || loses_fragments());
    }

    void send(unsigned round) {
        // Silence is held against a relay, so it is asked more than once.
        for (unsigned count = 0; round == 0 && count < (is_to_relay_ ? 3 : 1); ++count)
            send_sized(headers() + wire::lisp_header_size);
        if (round == 0) return;
        if (const auto path = host::socket_path(to_, way_->source, way_->domain))
            whole_ = std::min(needed_, path->mtu);
        if (round > 1 && passed_ < whole_) {
            const unsigned gap = std::min(whole_ - passed_, step_);
            step_ = std::max(1U, (gap + sizes_in_a_round - 1) / sizes_in_a_round);
            for (unsigned size = passed_ + step_; size < whole_ && size <= passed_ + gap; size += step_)
                send_sized(std::max(size, headers() + unsigned{forward::least_padded_echo}));
        }
        send_sized(whole_);
        // The kernel fragments this one.
        if (loses_fragments()) send_sized(needed_);
    }

    void receive() {
        std::array<std::uint8_t, forward::least_padded_echo> head{};
        for (unsigned count = 0; count < 4 * sizes_in_a_round; ++count) {
            host::SocketAddress from;
            socklen_t from_size = host::SocketAddress::capacity;
            const ssize_t size = recvfrom(fd(), head.data(), head.size(), 0, from.get(), &from_size);
            if (size < 0) return;
            if (from.endpoint().address != to_.address) continue;
            const wire::Bytes answer = std::span(head).first(size);
            if (forward::read_keepalive(answer) != forward::Keepalive::echo_reply) continue;
            const auto echoed = static_cast<unsigned>(headers() + forward::echoed_size(answer));
            if (echoed <= whole_)
                passed_ = std::max(passed_, echoed);
            else
                fragments_pass_ = true;
        }
    }

    void report(Findings& findings) const {
        if (passed_ == 0 && is_to_relay_) {
            findings.push_back(
                {Severity::warning, "data-port",
                 fmt::format("tunnel {}: {} does not answer on UDP 4341", tunnel_->name(), name_),
                 "let UDP 4341 out through the NAT, and in at the relay; a relay that is no lispgped never "
                 "answers"});
        }
        if (passed_ == 0 || !(loses_packets() || loses_fragments())) return;
        const std::string path = fmt::format("tunnel {}: the path to {}", tunnel_->name(), name_);
        if (!loses_packets()) {
            findings.push_back({Severity::warning, "fragments",
                                fmt::format("{} loses fragments, in which packets of over {} octets travel",
                                            path, whole_ - overhead_),
                                fmt::format("let fragments through the firewalls and NAT on the way, or give "
                                            "the hosts an MTU of {}",
                                            whole_ - overhead_)});
            return;
        }
        const bool may_shrink = !tunnel_->settings->bridge && passed_ >= wire::ipv6_minimum_mtu + overhead_;
        findings.push_back(
            {Severity::warning, "black-hole",
             fmt::format("{} or back loses packets of over {} octets and sends no ICMP, so transfers hang",
                         path, passed_),
             is_to_relay_
                 ? fmt::format("let ICMP through, or set mtu: {} at all sites, with clamp-mss on a bridge",
                               passed_ - overhead_)
                 : "at both ends, set probe: {}, which follows the path's size" +
                       (may_shrink ? fmt::format(", or set mtu: {}", passed_ - overhead_) : "")});
    }

private:
    unsigned headers() const {
        return static_cast<unsigned>(forward::underlay_overhead(to_.address.family()));
    }
    bool loses_packets() const { return passed_ < whole_; }
    /// A tun tells the senders of what does not fit.
    bool loses_fragments() const {
        return needed_ > whole_ && !fragments_pass_ && tunnel_->settings->mode != config::Mode::tun;
    }

    void send_sized(unsigned size) const {
        std::vector<std::uint8_t> echo(size - headers());
        forward::write_echo(tunnel_->settings->iid.value_or(wire::Iid{0}), echo);
        const host::SocketAddress remote(to_);
        sendto(fd(), echo.data(), echo.size(), 0, remote.get(), remote.size());
    }

    const forward::Tunnel* tunnel_;
    bool is_to_relay_;
    std::string name_;
    const forward::Way* way_;
    wire::Endpoint to_;
    unsigned overhead_, needed_;
    host::Descriptor socket_;
    /// What is needed, or the kernel's figure for the path if that is less.
    unsigned whole_ = needed_;
    unsigned passed_ = 0, step_ = 0xffff;
    bool fragments_pass_ = false;
};

/// Probes find the size themselves, so this is for relays, and the peers without that have been sent traffic.
std::vector<Sounding> choose_soundings(const Json& overview, const forward::Tables& tables) {
    std::map<std::string, unsigned> mtus;
    for (const Json& tunnel : overview.at("tunnels")) mtus[tunnel.at("name")] = tunnel.at("mtu");
    std::multimap<double, std::pair<std::string, std::string>> by_age;
    for (const Json& peer : overview.at("peers")) {
        if (const Json ago = peer.value("sent-ago", Json()); ago.is_number())
            by_age.emplace(ago.get<double>(),
                           std::pair(text_of(peer.at("tunnel")), text_of(peer.at("name"))));
    }
    std::set<std::pair<std::string, std::string>> latest;
    for (auto each = by_age.begin(); each != by_age.end() && latest.size() < most_soundings; ++each)
        latest.insert(each->second);

    std::vector<Sounding> soundings;
    for (const forward::Tunnel& tunnel : tables.tunnels) {
        plan::for_each_standing_locator(
            tunnel, [&](const forward::Peer* peer, const forward::Treatment& treatment,
                        const forward::Locator& locator) {
                if (peer != nullptr && !treatment.policy.probe && locator.is_routable() &&
                    soundings.size() < most_soundings && latest.contains({tunnel.name(), peer->name}))
                    soundings.emplace_back(tunnel, peer, locator, mtus[tunnel.name()]);
            });
        const forward::Peer* relay = tunnel.relay();
        if (relay != nullptr && relay->locators.front().is_routable())
            soundings.emplace_back(tunnel, nullptr, relay->locators.front(), mtus[tunnel.name()]);
    }
    return soundings;
}

void await_answers(std::vector<Sounding>& soundings, unsigned round) {
    using Clock = std::chrono::steady_clock;
    // The first answer is the only sign that the peer knows echoes, so it gets longer.
    const auto end = Clock::now() + sounding_round * (round == 0 ? 2 : 1);
    while (Clock::now() < end) {
        std::vector<pollfd> waiting;
        for (const Sounding& each : soundings) {
            if (each.is_open_in(round)) waiting.push_back({.fd = each.fd(), .events = POLLIN});
        }
        if (waiting.empty()) return;
        const auto left = std::chrono::ceil<std::chrono::milliseconds>(end - Clock::now());
        poll(waiting.data(), waiting.size(), std::max(0, static_cast<int>(left.count())));
        for (Sounding& each : soundings) {
            if (each.is_open_in(round)) each.receive();
        }
    }
}

}  // namespace

void examine_sizes(const Patient& patient, const forward::Tables& tables, Findings& findings) {
    if (patient.daemon.is_null()) return;
    std::vector<Sounding> soundings = choose_soundings(patient.daemon, tables);
    for (unsigned round = 0; round < sounding_rounds; ++round) {
        for (Sounding& each : soundings) {
            if (each.is_open_in(round)) each.send(round);
        }
        await_answers(soundings, round);
    }
    for (const Sounding& each : soundings) each.report(findings);
}

}  // namespace lispgped::cli
