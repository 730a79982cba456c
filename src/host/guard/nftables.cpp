#include "lispgped/host/guard/nftables.hpp"

#include <arpa/inet.h>
#include <linux/netfilter.h>
#include <linux/netfilter/nf_nat.h>
#include <linux/netfilter/nfnetlink.h>
#include <linux/netlink.h>
#include <sys/socket.h>

#include <utility>

namespace lispgped::host::nft {
namespace {

Request batch_mark(std::uint16_t type) {
    return {type, 0, nfgenmsg{.res_id = htons(NFNL_SUBSYS_NFTABLES)}};
}

void put_value(Request& request, std::uint16_t type, wire::Bytes value) {
    request.nest(type, [&] { request.put(NFTA_DATA_VALUE, value); });
}

}  // namespace

Request request(std::uint16_t type, int flags, const std::string& table) {
    Request made(static_cast<std::uint16_t>(NFNL_SUBSYS_NFTABLES << 8 | type), flags,
                 nfgenmsg{.nfgen_family = NFPROTO_INET});
    made.put_string(NFTA_TABLE_NAME, table);
    return made;
}

void put_number(Request& request, std::uint16_t type, std::uint32_t value) {
    request.put_u32(type, htonl(value));
}

Rule::Rule(const std::string& table, const std::string& chain)
    : request_(request(NFT_MSG_NEWRULE, NLM_F_CREATE | NLM_F_APPEND, table)) {
    request_.put_string(NFTA_RULE_CHAIN, chain);
    list_at_ = request_.message()->nlmsg_len;
    request_.nest(NFTA_RULE_EXPRESSIONS, [] {});
}

Request Rule::end() {
    const auto length = static_cast<std::uint16_t>(request_.message()->nlmsg_len - list_at_);
    std::memcpy(reinterpret_cast<std::uint8_t*>(request_.message()) + list_at_, &length, sizeof length);
    return request_;
}

Rule& Rule::add(const char* name, const std::function<void(Request&)>& fill) {
    request_.nest(NFTA_LIST_ELEM, [&] {
        request_.put_string(NFTA_EXPR_NAME, name).nest(NFTA_EXPR_DATA, [&] { fill(request_); });
    });
    return *this;
}

Rule& Rule::meta(nft_meta_keys key) {
    return add("meta", [&](Request& data) {
        put_number(data, NFTA_META_KEY, key);
        put_number(data, NFTA_META_DREG, NFT_REG_1);
    });
}

Rule& Rule::route_has_ipsec() {
    return add("rt", [](Request& data) {
        put_number(data, NFTA_RT_KEY, NFT_RT_XFRM);
        put_number(data, NFTA_RT_DREG, NFT_REG_1);
    });
}

Rule& Rule::payload(nft_payload_bases base, std::size_t offset, std::size_t size, std::size_t after) {
    return add("payload", [&](Request& data) {
        put_number(data, NFTA_PAYLOAD_BASE, base);
        put_number(data, NFTA_PAYLOAD_OFFSET, static_cast<std::uint32_t>(offset));
        put_number(data, NFTA_PAYLOAD_LEN, static_cast<std::uint32_t>(size));
        put_number(data, NFTA_PAYLOAD_DREG,
                   static_cast<std::uint32_t>(NFT_REG32_00 + after / NFT_REG32_SIZE));
    });
}

Rule& Rule::address(wire::Family family, bool is_source) {
    const std::size_t size = wire::IpAddress::any(family).size();
    const std::size_t source_at = family == wire::Family::ipv4 ? 12 : 8;
    return payload(NFT_PAYLOAD_NETWORK_HEADER, source_at + (is_source ? 0 : size), size, 0);
}

Rule& Rule::port(bool is_source, std::size_t after) {
    return transport(is_source ? 0 : 2, 2, after);
}

Rule& Rule::transport(std::size_t offset, std::size_t size, std::size_t after) {
    return payload(NFT_PAYLOAD_TRANSPORT_HEADER, offset, size, after);
}

Rule& Rule::fragment_offset() {
    is_of(wire::Family::ipv6).add("exthdr", [](Request& data) {
        data.put_u8(NFTA_EXTHDR_TYPE, IPPROTO_FRAGMENT);
        put_number(data, NFTA_EXTHDR_OFFSET, 2);
        put_number(data, NFTA_EXTHDR_LEN, 2);
        put_number(data, NFTA_EXTHDR_DREG, NFT_REG_1);
    });
    return add("bitwise", [](Request& data) {
        put_number(data, NFTA_BITWISE_SREG, NFT_REG_1);
        put_number(data, NFTA_BITWISE_DREG, NFT_REG_1);
        put_number(data, NFTA_BITWISE_LEN, 2);
        put_value(data, NFTA_BITWISE_MASK, std::array<std::uint8_t, 2>{0xff, 0xf8});
        put_value(data, NFTA_BITWISE_XOR, std::array<std::uint8_t, 2>{});
    });
}

Rule& Rule::compare(wire::Bytes value, nft_cmp_ops relation) {
    return add("cmp", [&](Request& data) {
        put_number(data, NFTA_CMP_SREG, NFT_REG_1);
        put_number(data, NFTA_CMP_OP, relation);
        put_value(data, NFTA_CMP_DATA, value);
    });
}

Rule& Rule::is_of(wire::Family family) {
    return meta(NFT_META_NFPROTO)
        .is<std::uint8_t>(family == wire::Family::ipv4 ? NFPROTO_IPV4 : NFPROTO_IPV6);
}

Rule& Rule::is_in(const std::string& set) {
    return add("lookup", [&](Request& data) {
        put_number(data.put_string(NFTA_LOOKUP_SET, set), NFTA_LOOKUP_SREG, NFT_REG_1);
    });
}

Rule& Rule::note_in(const std::string& set) {
    return add("dynset", [&](Request& data) {
        put_number(data.put_string(NFTA_DYNSET_SET_NAME, set), NFTA_DYNSET_SREG_KEY, NFT_REG_1);
        put_number(data, NFTA_DYNSET_OP, NFT_DYNSET_OP_UPDATE);
    });
}

Rule& Rule::count() {
    return add("counter", [](Request&) {});
}

Request Rule::then_masquerade() {
    return add("masq",
               [](Request& data) { put_number(data, NFTA_MASQ_FLAGS, NF_NAT_RANGE_PROTO_RANDOM_FULLY); })
        .end();
}

Request Rule::verdict(int code, const std::string& chain) {
    add("immediate", [&](Request& data) {
        put_number(data, NFTA_IMMEDIATE_DREG, NFT_REG_VERDICT);
        data.nest(NFTA_IMMEDIATE_DATA, [&] {
            data.nest(NFTA_DATA_VERDICT, [&] {
                put_number(data, NFTA_VERDICT_CODE, static_cast<std::uint32_t>(code));
                if (!chain.empty()) data.put_string(NFTA_VERDICT_CHAIN, chain);
            });
        });
    });
    return end();
}

Request Rule::then(int code) {
    return verdict(code, "");
}

Request Rule::then_go_to(const std::string& chain) {
    return verdict(NFT_GOTO, chain);
}

void Batch::add(Request request) {
    const auto append = [this](nlmsghdr* message) {
        message->nlmsg_flags &= ~NLM_F_ACK;
        const auto* octets = reinterpret_cast<const std::uint8_t*>(message);
        octets_.insert(octets_.end(), octets, octets + message->nlmsg_len);
    };
    if (octets_.empty()) append(batch_mark(NFNL_MSG_BATCH_BEGIN).message());
    append(request.message());
}

// The kernel does the work within send(), and answers only what it refuses.
int Batch::commit(int socket) {
    if (octets_.empty()) return 0;
    add(batch_mark(NFNL_MSG_BATCH_END));
    const std::vector<std::uint8_t> octets = std::exchange(octets_, {});
    if (send(socket, octets.data(), octets.size(), 0) < 0) return errno;
    int first_error = 0;
    while (true) {
        struct {
            nlmsghdr header;
            nlmsgerr result;
        } answer{};
        const int error =
            recv(socket, &answer, sizeof answer, MSG_DONTWAIT) < 0 ? errno : -answer.result.error;
        const bool is_last = answer.header.nlmsg_len == 0 && error != ENOBUFS;
        if (first_error == 0 && (!is_last || error != EAGAIN)) first_error = error;
        if (is_last) return first_error;
    }
}

}  // namespace lispgped::host::nft
