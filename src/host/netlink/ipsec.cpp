#include "lispgped/host/netlink/ipsec.hpp"

#include <netinet/in.h>
// After the C library's, which they then defer to.
#include <linux/netlink.h>
#include <linux/xfrm.h>

#include <algorithm>
#include <atomic>

namespace lispgped::host {
namespace {

std::optional<wire::Prefix> prefix_of(std::uint16_t family, const xfrm_address_t& address, unsigned length) {
    if (family != AF_INET && family != AF_INET6) return std::nullopt;
    const auto ip = wire::IpAddress::from_bytes(
        {reinterpret_cast<const std::uint8_t*>(&address), family == AF_INET ? 4U : 16U});
    return wire::Prefix{ip, static_cast<std::uint8_t>(std::min<unsigned>(length, ip.bits()))};
}

std::optional<wire::Prefix> covered_by(const xfrm_selector& selector) {
    return prefix_of(selector.family, selector.daddr, selector.prefixlen_d);
}

std::optional<wire::Prefix> covered_by(const xfrm_usersa_info& association) {
    if (association.mode != XFRM_MODE_TRANSPORT) return covered_by(association.sel);
    return prefix_of(association.family, association.id.daddr, 128);
}

}  // namespace

std::optional<Netlink> watch_ipsec() {
    return Netlink::if_available(NETLINK_XFRM, XFRMGRP_SA | XFRMGRP_POLICY | XFRMGRP_EXPIRE);
}

std::optional<wire::Prefix> ipsec_destinations(const Reply& reply) {
    switch (reply.type) {
        case XFRM_MSG_NEWSA:
        case XFRM_MSG_UPDSA:
        case XFRM_MSG_EXPIRE:
            return covered_by(read_struct<xfrm_usersa_info>(reply.payload));
        case XFRM_MSG_DELSA:
            return covered_by(
                read_struct<xfrm_usersa_info>(reply.parts<xfrm_usersa_id>().second.bytes(XFRMA_SA)));
        // Each starts with its selector.
        case XFRM_MSG_NEWPOLICY:
        case XFRM_MSG_UPDPOLICY:
        case XFRM_MSG_POLEXPIRE:
            return covered_by(read_struct<xfrm_selector>(reply.payload));
        case XFRM_MSG_DELPOLICY:
            return covered_by(
                read_struct<xfrm_selector>(reply.parts<xfrm_userpolicy_id>().second.bytes(XFRMA_POLICY)));
        default:
            return std::nullopt;
    }
}

bool has_ipsec_policies() {
    auto xfrm = Netlink::if_available(NETLINK_XFRM);
    if (!xfrm) return false;
    bool has_any = true;
    Request request(XFRM_MSG_GETSPDINFO, 0, std::uint32_t{0});
    xfrm->ask(request, [&](const Reply& reply) {
        has_any =
            read_struct<xfrmu_spdinfo>(reply.parts<std::uint32_t>().second.bytes(XFRMA_SPD_INFO)).outcnt != 0;
    });
    return has_any;
}

// The kernel builds an association before it looks for the one to replace, and there is none.
bool may_have_esp() {
    static std::atomic<bool> has_had{false};
    if (has_had) return true;
    auto xfrm = Netlink::if_available(NETLINK_XFRM);
    if (!xfrm) return false;
    xfrm_usersa_info association{};
    association.family = AF_INET;
    association.id.proto = IPPROTO_ESP;
    association.id.spi = htonl(1);
    // The name, the lengths of key and tag, and a key of zeros with its salt.
    struct {
        std::array<char, 64> name{"rfc4106(gcm(aes))"};
        unsigned key_bits = 160, tag_bits = 128;
        std::array<char, 20> key{};
    } const cipher;
    Request request(XFRM_MSG_UPDSA, 0, association);
    request.put(XFRMA_ALG_AEAD, {reinterpret_cast<const std::uint8_t*>(&cipher), sizeof cipher});
    const int error = xfrm->ask(request);
    has_had = error == ESRCH;
    return error != EPROTONOSUPPORT && error != ENOSYS;
}

std::optional<unsigned> ipsec_overhead(unsigned plain, unsigned by_socket) {
    // An outer IPv6 header, UDP, ESP with a block cipher and SHA-512, and padding. More than that is what
    // ICMP has said of the way to a gateway.
    constexpr unsigned most = 40 + 8 + 8 + 16 + 2 + 32 + 15;
    const unsigned usable = std::min(plain, 0xffffU);
    return by_socket <= usable && usable - by_socket <= most ? std::optional(usable - by_socket)
                                                             : std::nullopt;
}

}  // namespace lispgped::host
