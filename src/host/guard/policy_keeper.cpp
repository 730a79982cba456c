#include "lispgped/host/guard/policy_keeper.hpp"

#include <netinet/in.h>
// After the C library's, which they then defer to.
#include <linux/netlink.h>
#include <linux/xfrm.h>

#include "lispgped/host/udp/socket.hpp"
#include "lispgped/wire/data/lisp.hpp"

namespace lispgped::host {
namespace {

/// IKE exempts its sockets by policies of their own, which outlast a flush and go with the process.
bool is_ike_running(Netlink& xfrm) {
    bool has_socket_policy = false;
    Request request(XFRM_MSG_GETPOLICY, NLM_F_DUMP, xfrm_userpolicy_id{});
    xfrm.ask(request, [&](const Reply& reply) {
        has_socket_policy |= read_struct<xfrm_userpolicy_info>(reply.payload).dir >= XFRM_POLICY_MAX;
    });
    return has_socket_policy;
}

std::optional<wire::IpAddress> host_in(const xfrm_selector& selector, bool is_source) {
    const std::size_t size = selector.family == AF_INET ? 4 : 16;
    if ((is_source ? selector.prefixlen_s : selector.prefixlen_d) != 8 * size) return std::nullopt;
    const xfrm_address_t& address = is_source ? selector.saddr : selector.daddr;
    return wire::IpAddress::from_bytes({reinterpret_cast<const std::uint8_t*>(&address), size});
}

}  // namespace

PolicyKeeper::PolicyKeeper() : xfrm_(Netlink::if_available(NETLINK_XFRM)) {
    list_afresh();
}

void PolicyKeeper::list_afresh() {
    policies_.clear();
    Request request(XFRM_MSG_GETPOLICY, NLM_F_DUMP, xfrm_userpolicy_id{});
    if (xfrm_) xfrm_->ask(request, [this](const Reply& reply) { note(reply); });
}

void PolicyKeeper::note(const Reply& reply) {
    const auto [policy, attributes] = reply.parts<xfrm_userpolicy_info>();
    const wire::Bytes templates = attributes.bytes(XFRMA_TMPL);
    // IKE numbers its templates; the operator's own are the operator's to flush.
    const bool is_handmade = !templates.empty() && read_struct<xfrm_user_tmpl>(templates).reqid == 0;
    const std::uint8_t protocol = policy.sel.proto;
    const bool is_ours = protocol == IPPROTO_UDP || protocol == IPPROTO_ICMP || protocol == IPPROTO_ICMPV6;
    if (policy.dir >= XFRM_POLICY_MAX || !is_ours || is_handmade) {
        policies_.erase(policy.index);
    } else {
        policies_[policy.index].assign(reply.payload.begin(), reply.payload.end());
    }
}

std::size_t PolicyKeeper::hear(const Reply& reply) {
    const auto forget = [this](wire::Bytes policy) {
        policies_.erase(read_struct<xfrm_userpolicy_info>(policy).index);
    };
    if (reply.type == XFRM_MSG_NEWPOLICY || reply.type == XFRM_MSG_UPDPOLICY) {
        note(reply);
    } else if (reply.type == XFRM_MSG_DELPOLICY) {
        forget(reply.parts<xfrm_userpolicy_id>().second.bytes(XFRMA_POLICY));
    } else if (reply.type == XFRM_MSG_POLEXPIRE) {
        if (read_struct<xfrm_user_polexpire>(reply.payload).hard != 0) forget(reply.payload);
    } else if (reply.type == XFRM_MSG_FLUSHPOLICY) {
        return put_back();
    } else if (reply.type == XFRM_MSG_FLUSHSA) {
        ask_for_associations();
    }
    return 0;
}

// Each is announced, and so remembered again.
std::size_t PolicyKeeper::put_back() {
    if (!xfrm_ || policies_.empty() || !is_ike_running(*xfrm_)) policies_.clear();
    std::size_t count = 0;
    // Exceptions first, so that no trap catches what it should not.
    for (const bool with_template : {false, true}) {
        for (const auto& [index, octets] : policies_) {
            auto [policy, attributes] = Reply{0, octets}.parts<xfrm_userpolicy_info>();
            if (attributes.bytes(XFRMA_TMPL).empty() == with_template) continue;
            policy.index = 0;
            Request request(XFRM_MSG_NEWPOLICY, 0, policy);
            for (const std::uint16_t type : {XFRMA_TMPL, XFRMA_MARK, XFRMA_IF_ID, XFRMA_SEC_CTX}) {
                if (const wire::Bytes value = attributes.bytes(type); !value.empty())
                    request.put(type, value);
            }
            count += xfrm_->ask(request) == 0 ? 1 : 0;
        }
    }
    ask_for_associations();
    policies_.clear();
    return count;
}

// Looking for a route is what makes the kernel ask. A map server would otherwise wait to be spoken to, by
// sites that do not know that their keys are gone.
void PolicyKeeper::ask_for_associations() const {
    for (const auto& [index, octets] : policies_) {
        const auto policy = read_struct<xfrm_userpolicy_info>(octets);
        const auto remote = host_in(policy.sel, false);
        if (policy.dir == XFRM_POLICY_OUT && remote)
            socket_path({*remote, wire::control_port}, host_in(policy.sel, true), {});
    }
}

}  // namespace lispgped::host
