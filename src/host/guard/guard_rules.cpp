#include "lispgped/host/guard/guard_rules.hpp"

#include <arpa/inet.h>
#include <endian.h>
#include <linux/netfilter.h>
#include <linux/netlink.h>

#include <limits>

#include "lispgped/wire/data/lisp.hpp"

namespace lispgped::host::guard_rules {
namespace {

// Only `nft list` cares for these.
constexpr std::uint32_t ipv4_type = 7, ipv6_type = 8, port_type = 13, type_bits = 6;
constexpr std::uint32_t loopback_link = 1, most_senders = 256;
// After NAT, and so as the socket or the wire sees the packet.
constexpr int last_priority = std::numeric_limits<int>::max() - 1;
// After a rule that reroutes, and before NAT.
constexpr int as_sent_priority = -120;

class Writer {
public:
    Writer(nft::Batch& batch, const std::string& table) : batch_(batch), table_(table) {}

    void write_sets() {
        batch_.add(set(ports, port_type, 2));
        for (const wire::Family family : families) {
            const std::uint32_t type = family == wire::Family::ipv4 ? ipv4_type : ipv6_type;
            const std::size_t size = wire::IpAddress::any(family).size();
            batch_.add(set(name_of(Set::protected_hosts, family), type, size));
            batch_.add(set(name_of(Set::plain_hosts, family), type, size));
            batch_.add(set(name_of(Set::closed, family), port_type, 2));
            batch_.add(
                set(name_of(Set::closed_at, family), type << type_bits | port_type, size + NFT_REG32_SIZE));

            Request senders = set(name_of(Set::senders, family), type, size);
            nft::put_number(senders, NFTA_SET_FLAGS, NFT_SET_TIMEOUT | NFT_SET_EVAL);
            const std::uint64_t timeout = htobe64(1000 * seconds_to_remember_senders);
            senders.put(NFTA_SET_TIMEOUT, {reinterpret_cast<const std::uint8_t*>(&timeout), sizeof timeout});
            senders.nest(NFTA_SET_DESC, [&] { nft::put_number(senders, NFTA_SET_DESC_SIZE, most_senders); });
            batch_.add(senders);
        }
    }

    void write_inbound() {
        const std::string refuse = chain("refuse-in"), judge = chain("clear-in");
        for (const wire::Family family : families) {
            batch_.add(rule(refuse)
                           .is_of(family)
                           .address(family, true)
                           .note_in(name_of(Set::senders, family))
                           .end());
        }
        batch_.add(rule(refuse).count().then(NF_DROP));

        batch_.add(rule(judge).meta(NFT_META_SECPATH).is<std::uint8_t>(1).then(NF_ACCEPT));
        batch_.add(rule(judge).meta(NFT_META_IIF).is(loopback_link).then(NF_ACCEPT));
        // IPv6 joins fragments only after this hook, and cannot without the first.
        batch_.add(rule(judge).fragment_offset().is<std::uint16_t>(0, NFT_CMP_NEQ).then(NF_ACCEPT));
        for (const wire::Family family : families) write_judgement(judge, refuse, family, true);

        const std::string input = chain("input", NF_INET_LOCAL_IN, last_priority);
        batch_.add(if_udp(input).then_go_to(judge));
        batch_.add(
            rule(input).meta(NFT_META_L4PROTO).is<std::uint8_t>(IPPROTO_UDP, NFT_CMP_NEQ).then(NF_ACCEPT));
        // A first fragment that hides its protocol may turn out to be ours. RFC 8200 section 4.5 forbids it.
        batch_.add(rule(input).fragment_offset().is<std::uint16_t>(0).then(NF_DROP));
    }

    void write_outbound() {
        const std::string refuse = chain("refuse-out"), judge = chain("clear-out");
        // Workers count their own, packet by packet.
        for (const bool is_source : {true, false})
            batch_.add(rule(refuse).port(is_source).is(htons(wire::control_port)).count().then(NF_DROP));
        batch_.add(rule(refuse).then(NF_DROP));

        batch_.add(rule(judge).route_has_ipsec().is<std::uint8_t>(1).then(NF_ACCEPT));
        batch_.add(rule(judge).meta(NFT_META_OIF).is(loopback_link).then(NF_ACCEPT));
        for (const wire::Family family : families) write_judgement(judge, refuse, family, false);

        const std::string output = chain("output", NF_INET_LOCAL_OUT, as_sent_priority);
        batch_.add(if_udp(output).then_go_to(judge));
        for (const wire::Family family : families) write_quotations(output, family);
        // NAT can take a packet out of its policy. What we only forward has no socket, and so no user.
        batch_.add(if_udp(chain("postrouting", NF_INET_POST_ROUTING, last_priority))
                       .meta(NFT_META_SKUID)
                       .is(~std::uint32_t{0}, NFT_CMP_NEQ)
                       .then_go_to(judge));
    }

private:
    // The kernel's ICMP error about a closed port, as during a restart, quotes what it has just decrypted.
    void write_quotations(const std::string& output, wire::Family family) {
        const bool ipv4 = family == wire::Family::ipv4;
        const std::uint8_t icmp = ipv4 ? int{IPPROTO_ICMP} : int{IPPROTO_ICMPV6}, unreachable = ipv4 ? 3 : 1;
        const std::size_t protocol_at = 8 + (ipv4 ? 9 : 6), port_at = 8 + (ipv4 ? 20 : 40) + 2;
        const std::string judge = chain(ipv4 ? "quote4" : "quote6");
        const auto start = [&] { return rule(judge).is_of(family); };
        batch_.add(start().route_has_ipsec().is<std::uint8_t>(1).then(NF_ACCEPT));
        batch_.add(start().meta(NFT_META_OIF).is(loopback_link).then(NF_ACCEPT));
        batch_.add(start().address(family, false).is_in(name_of(Set::protected_hosts, family)).then(NF_DROP));
        batch_.add(start().address(family, false).is_in(name_of(Set::plain_hosts, family)).then(NF_ACCEPT));
        batch_.add(start().transport(port_at, 2).is_in(name_of(Set::closed, family)).then(NF_DROP));
        batch_.add(start()
                       .address(family, true)
                       .transport(port_at, 2, wire::IpAddress::any(family).size())
                       .is_in(name_of(Set::closed_at, family))
                       .then(NF_DROP));
        batch_.add(rule(output)
                       .is_of(family)
                       .meta(NFT_META_L4PROTO)
                       .is(icmp)
                       .transport(0, 1)
                       .is(unreachable)
                       .transport(protocol_at, 1)
                       .is<std::uint8_t>(IPPROTO_UDP)
                       .transport(port_at, 2)
                       .is_in(ports)
                       .then_go_to(judge));
    }

    void write_judgement(const std::string& judge, const std::string& refuse, wire::Family family,
                         bool is_inbound) {
        const auto start = [&] { return rule(judge).is_of(family); };
        for (const bool is_source : {false, true}) {
            batch_.add(start()
                           .port(is_source)
                           .is_in(ports)
                           .address(family, is_inbound)
                           .is_in(name_of(Set::protected_hosts, family))
                           .then_go_to(refuse));
        }
        batch_.add(
            start().address(family, is_inbound).is_in(name_of(Set::plain_hosts, family)).then(NF_ACCEPT));
        for (const bool is_source : {false, true}) {
            if (is_inbound && is_source) continue;
            batch_.add(start().port(is_source).is_in(name_of(Set::closed, family)).then_go_to(refuse));
            batch_.add(start()
                           .address(family, !is_inbound)
                           .port(is_source, wire::IpAddress::any(family).size())
                           .is_in(name_of(Set::closed_at, family))
                           .then_go_to(refuse));
        }
    }

    Request set(const std::string& name, std::uint32_t type, std::size_t size) {
        Request made = nft::request(NFT_MSG_NEWSET, NLM_F_CREATE, table_);
        nft::put_number(made.put_string(NFTA_SET_NAME, name), NFTA_SET_ID, ++sets_);
        nft::put_number(made, NFTA_SET_KEY_TYPE, type);
        nft::put_number(made, NFTA_SET_KEY_LEN, static_cast<std::uint32_t>(size));
        return made;
    }

    /// Returns its name.
    std::string chain(const std::string& name, std::optional<nf_inet_hooks> hook = {}, int priority = 0) {
        Request made = nft::request(NFT_MSG_NEWCHAIN, NLM_F_CREATE, table_);
        made.put_string(NFTA_CHAIN_NAME, name);
        if (hook) {
            made.put_string(NFTA_CHAIN_TYPE, "filter").nest(NFTA_CHAIN_HOOK, [&] {
                nft::put_number(made, NFTA_HOOK_HOOKNUM, *hook);
                nft::put_number(made, NFTA_HOOK_PRIORITY, static_cast<std::uint32_t>(priority));
            });
        }
        batch_.add(made);
        return name;
    }

    nft::Rule rule(const std::string& in) const { return {table_, in}; }
    nft::Rule if_udp(const std::string& in) const {
        return rule(in).meta(NFT_META_L4PROTO).is<std::uint8_t>(IPPROTO_UDP);
    }

    nft::Batch& batch_;
    const std::string& table_;
    std::uint32_t sets_ = 0;
};

}  // namespace

std::string name_of(Set set, wire::Family family) {
    constexpr std::array names{"protected", "plain", "closed", "closed-at", "senders"};
    return std::string(names[static_cast<std::size_t>(set)]) + (family == wire::Family::ipv4 ? "4" : "6");
}

void write(nft::Batch& batch, const std::string& table) {
    Request owned = nft::request(NFT_MSG_NEWTABLE, NLM_F_CREATE, table);
    nft::put_number(owned, NFTA_TABLE_FLAGS, NFT_TABLE_F_OWNER);
    batch.add(owned);
    batch.add(nft::request(NFT_MSG_DELRULE, 0, table));
    Writer writer(batch, table);
    writer.write_sets();
    writer.write_inbound();
    writer.write_outbound();
}

}  // namespace lispgped::host::guard_rules
