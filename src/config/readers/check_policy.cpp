#include <fmt/core.h>

#include <algorithm>

#include "lispgped/config/limits.hpp"
#include "lispgped/config/names.hpp"
#include "lispgped/config/readers/readers.hpp"
#include "lispgped/wire/data/ioam.hpp"
#include "lispgped/wire/data/signals_shim.hpp"

namespace lispgped::config {
namespace {

constexpr std::size_t ioam_shim_octets = wire::shim_header_size + wire::edge_to_edge_size;

std::size_t shim_octets(const Policy& policy) {
    std::size_t octets = policy.ioam ? ioam_shim_octets : 0;
    if (policy.has_groups) octets += wire::group_shim_size;
    if (policy.signals) octets += wire::shim_header_size + wire::signals_size;
    for (const auto& shim : policy.shims) octets += wire::shim_header_size + shim.data.size();
    return octets;
}

/// The policy of a peer, or of the tunnel itself, and the sections that it came from.
class PolicyCheck {
public:
    PolicyCheck(const Section& section, const Policy& policy, const TunnelDraft& draft)
        : section_(section), policy_(policy), draft_(draft) {}

    void run() const {
        if (dialect_known()) {
            check_payloads();
            check_header_bits();
        }
        check_shim_size();
        check_shim_protocols();
        check_burst();
    }

    /// The first of the keys that the peer sets, or else the first that the tunnel sets.
    Field blame(std::initializer_list<std::string_view> keys) const {
        for (const Section* section : {&section_, &draft_.section}) {
            for (const auto key : keys) {
                if (const auto field = section->find(key)) return *field;
            }
        }
        return section_.field();
    }

private:
    bool dialect_known() const {
        const auto field = blame({"dialect"});
        if (section_.find("dialect") || (section_.intact() && draft_.section.find("dialect"))) {
            return field.is(name(policy_.dialect));
        }
        return section_.intact() && draft_.section.intact();
    }

    void check_payloads() const {
        const bool plain = policy_.dialect == wire::Dialect::rfc9300;
        if (plain && draft_.mode_known && draft_.tunnel.mode != Mode::tun) {
            blame({"dialect"})
                .error(fmt::format("rfc9300 carries only IP, and this tunnel's mode is {}",
                                   name(draft_.tunnel.mode)));
        }
        if (!plain && policy_.dialect != wire::Dialect::draft_lewis02) return;
        const auto refuse = [&](std::string_view key) {
            blame({key, "dialect"})
                .error(fmt::format("dialect {} has no shims, so it cannot be used with {}; set \"{}: none\" "
                                   "beside it",
                                   name(policy_.dialect), key, key));
        };
        if (!policy_.shims.empty()) refuse("shims");
        if (policy_.ioam) refuse("ioam");
        if (policy_.signals) refuse("signals");
        if (!policy_.has_groups) return;
        blame({"dialect"})
            .error(fmt::format("dialect {} has no shims, so it cannot be used in a tunnel with groups",
                               name(policy_.dialect)));
    }

    void check_header_bits() const {
        // A tunnel with a mapping system may learn of locators that speak plain LISP, which has both.
        const auto is_for_learned_peers = [&](std::string_view key) {
            return draft_.tunnel.mapping && (&section_ == &draft_.section || !section_.find(key));
        };
        const auto refuse = [&](std::string_view key, std::string_view missing,
                                std::string_view unless = {}) {
            if (is_for_learned_peers(key)) return;
            blame({key, "dialect"})
                .error(fmt::format("dialect {} has no {}, so it cannot be used with {}{}",
                                   name(policy_.dialect), missing, key, unless));
        };
        if (policy_.echo_nonce && !has_nonce_field(policy_.dialect) && !policy_.signals) {
            refuse("echo-nonce", "nonce",
                   policy_.dialect == wire::Dialect::draft_lewis02 ? "" : " unless signals is set");
        }
        if (policy_.locator_status && !has_locator_status(policy_.dialect)) {
            refuse("locator-status", "locator status bits");
        }
    }

    void check_shim_size() const {
        const std::size_t ours = (policy_.signals ? 1 : 0) + (policy_.has_groups ? 1 : 0);
        if (policy_.shims.size() + (policy_.ioam ? 1 : 0) + ours > limits::shims) {
            blame({"shims", "ioam"})
                .error(fmt::format("with the {} there are more than {} shims",
                                   ours == 0 ? "ioam shim" : "shims that other keys add", limits::shims));
        } else if (shim_octets(policy_) > max_shim_octets) {
            blame({"shims", "ioam"})
                .error(fmt::format("the shims take {} octets; the limit is {}", shim_octets(policy_),
                                   max_shim_octets));
        }
    }

    // A second shim of the protocol would be taken for ours.
    void check_shim_protocols() const {
        const auto reserve = [&](std::uint8_t protocol, std::string_view owner) {
            const auto message =
                fmt::format("protocol {:#x} is taken by {}; choose another", protocol, owner);
            if (std::ranges::count(policy_.shims, protocol, &Shim::protocol) != 0)
                blame({"shims", owner}).error(message);
            if (policy_.ioam && policy_.ioam->protocol == protocol) blame({"ioam", owner}).error(message);
        };
        if (policy_.has_groups) reserve(value(wire::group_shim_protocol), "groups");
        if (policy_.signals && policy_.signals->protocol != 0) reserve(policy_.signals->protocol, "signals");
    }

    void check_burst() const {
        if (!policy_.rate_limit) return;
        constexpr std::size_t usual_underlay_mtu = 1500;
        constexpr std::size_t ipv6_udp_lisp = 56;
        const std::size_t tagged_ethernet = draft_.tunnel.mode == Mode::tap ? 18 : 0;
        const auto& mtu = draft_.tunnel.mtu;
        const auto packet =
            mtu ? *mtu + ipv6_udp_lisp + tagged_ethernet + shim_octets(policy_) : usual_underlay_mtu;
        if (policy_.rate_limit->burst_octets >= packet) return;
        blame({"rate-limit"})
            .error(fmt::format("a burst of {} octets never lets a full packet of {} through",
                               policy_.rate_limit->burst_octets, packet));
    }

    const Section& section_;
    const Policy& policy_;
    const TunnelDraft& draft_;
};

bool is_on(const ZeroChecksum& zero) {
    return zero.send || zero.accept;
}

bool lacks_ipv6_local(const TunnelDraft& draft) {
    const auto& local = draft.tunnel.local;
    return draft.local_known &&
           std::all_of(local.begin(), local.end(), [](const auto& a) { return a.is_ipv4(); });
}

// RFC 9305 §4.3.1: both addresses of a tunnel without checksums must be fixed.
constexpr const char* zero_needs_local =
    "a zero checksum over IPv6 needs an IPv6 address in the tunnel's local";
constexpr const char* zero_only_ipv4 = "without local, this applies only to RLOCs that turn out to be IPv4";

}  // namespace

void check_tunnel_policy(const TunnelDraft& draft) {
    const auto& tunnel = draft.tunnel;
    // Otherwise it is only what the peers inherit, and each may replace the part that would not work.
    if (!tunnel.mapping && !tunnel.peers.empty()) return;
    const PolicyCheck check(draft.section, tunnel.policy, draft);
    check.run();
    if (tunnel.mapping && is_on(tunnel.policy.zero_checksum) && draft.local_known && tunnel.local.empty()) {
        check.blame({"zero-checksum"}).warning(zero_only_ipv4);
    }
}

void check_peer_policy(const Section& section, const Peer& peer, const TunnelDraft& draft) {
    const PolicyCheck check(section, peer.policy, draft);
    check.run();
    if (!is_on(peer.policy.zero_checksum) || !lacks_ipv6_local(draft)) return;
    for (const auto& rloc : peer.rlocs) {
        const auto* address = std::get_if<wire::IpAddress>(&rloc.host);
        if (address != nullptr && !address->is_ipv4()) check.blame({"zero-checksum"}).error(zero_needs_local);
        if (address == nullptr && draft.tunnel.local.empty())
            check.blame({"zero-checksum"}).warning(zero_only_ipv4);
    }
}

}  // namespace lispgped::config
