#include "lispgped/config/catalogue/parts.hpp"
#include "lispgped/config/limits.hpp"
#include "lispgped/config/names.hpp"

namespace lispgped::config::catalogue {

std::vector<KeySet> policy_keys() {
    KeySet policy{.name = "policy",
                  .heading = "Policy",
                  .introduction =
                      "On a tunnel, and on a peer. A peer's key replaces the tunnel's whole key: `dscp: "
                      "{value: ef}` on a peer also drops the tunnel's `dscp.map`. Peers found through "
                      "`mapping` get the tunnel's policy."};
    policy.keys = {
        {"dialect", choice(wire::dialect_names), "rfc9305",
         "The header that we send: {choices}. `rfc9300` is plain LISP, for IP only."},
        {"dscp", shape("dscp"), no_default, "The outer DSCP."},
        {"ttl", shape("ttl"), no_default, "The outer TTL or hop limit."},
        {"ecn", choice(ecn_mode_names), "normal",
         "RFC 6040 mode on entry: `normal` copies the ECN field out, and `compatibility` sends Not-ECT."},
        {"zero-checksum", shape("zero-checksum"), no_default,
         "UDP without checksums. Over IPv6, either setting needs an IPv6 address in `local`."},
        {"source-port", choice(source_port_names), "flow",
         "`flow` hashes the inner flow over a bounded pool in 49152 to 65535. `fixed` sends from the "
         "tunnel's port, as a NAT or a stateful firewall needs."},
        {"rate-limit", shape("rate-limit").or_none(), "none",
         "A token bucket for what we send, in outer octets. Peers share the tunnel's bucket unless they have "
         "this key themselves."},
        {"shims", shape("shim").list(limits::shims), "none",
         "Shim headers for each packet that we send. Not with `rfc9300` or `draft-lewis-02`."},
        {"ioam", shape("ioam").or_none(), "none",
         "Send a sequence number and a timestamp in an in-situ OAM shim. `{}` takes the defaults."},
        {"signals", shape("signals").or_none(), "none",
         "Carry `echo-nonce` and `mapping.map-version` in a shim of our own, as `rfc9305` needs."},
        {"probe", shape("probe").or_none(), "none",
         "Probe each RLOC on UDP 4342, and stop using those that do not answer. `{}` takes the defaults."},
        {"keepalive", time(std::chrono::seconds{1}, std::chrono::hours{1}).or_word("auto").or_none(), "auto",
         "Send a datagram from the data port to each RLOC this often, {range}, to hold the way through a NAT "
         "or stateful firewall open. `auto` is `25s` with both `source-port: fixed` and `probe`, and "
         "otherwise `none`."},
        {"ipsec", choice(ipsec_names).or_none(), "none",
         "`required`: data and control messages are neither sent nor accepted outside IPsec."},
        {"locator-status", boolean(), "false",
         "Send and honour locator status bits. For closed networks only. Not with `draft-12`."},
        {"echo-nonce", boolean(), "false",
         "Test reachability with nonces in data packets. For closed networks only. Needs `signals`, "
         "`rfc9300` or "
         "`draft-07`; on a tunnel with `mapping`, it applies to the peers to which a nonce can be sent."},
    };
    return {policy};
}

}  // namespace lispgped::config::catalogue
