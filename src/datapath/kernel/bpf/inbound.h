#pragma once

#include <linux/pkt_cls.h>

#include "inner.h"

INLINE bool has_rloc(struct scratch* s, const struct fp_peer* peer) {
    const struct outer* outer = &s->outer;
#pragma unroll
    for (int at = 0; at < fp_max_locators; ++at) {
        const __u32 slot = peer->locators[at].paths[0];
        if (slot == fp_nobody) break;
        const struct fp_path* path = find(s, &paths, slot);
        if (path && ((path->is_ipv6 ^ outer->is_ipv6) | (path->remote.half[0] ^ outer->source.half[0]) |
                     (path->remote.half[1] ^ outer->source.half[1])) == 0)
            return true;
    }
    return false;
}

/// The peer that owns both the outer and the inner source, if the daemon would have nothing to ask or drop.
INLINE const struct fp_peer* admitted_sender(struct scratch* s, const struct fp_tunnel* tunnel, __u32* slot) {
    if (tunnel->has_local && !is_in(s, tunnel, fp_local, &s->outer.destination, s->outer.is_ipv6)) return 0;
    *slot = owner_of(s, tunnel, &s->inner.source);
    const struct fp_peer* peer = find(s, &peers, *slot);
    if (!peer || !has_rloc(s, peer)) return 0;
    if (peer->is_learned && !is_in(s, tunnel, fp_registered, &s->inner.destination, s->inner.is_ipv6))
        return 0;
    return peer;
}

/// Those that RFC 6040 neither drops nor flags.
INLINE bool has_usual_ecn(__u32 inner, __u32 outer) {
    return outer == not_ect ||
           (inner != not_ect && !(outer == ect0 && inner == ect1) && !(outer == ect1 && inner == ce));
}

/// The header is the only one that the device takes: I and P, an IP payload, and an IID.
INLINE bool is_plain_datagram(struct __sk_buff* skb, struct scratch* s, __u32 at, __u32 size) {
    if (bpf_skb_load_bytes(skb, at, s->lisp, sizeof s->lisp) || !read_inner(skb, at + 8, &s->inner))
        return false;
    const __u32* lisp = (const __u32*)s->lisp;
    if (bpf_ntohl(lisp[0]) != 0x0c000001 + s->inner.is_ipv6 || s->lisp[7] != 0) return false;
    if (s->inner.length + 8 != size || !has_usual_ecn(s->inner.traffic_class & 3, s->outer.traffic_class & 3))
        return false;
    const struct fp_tunnel* tunnel = find(s, &tunnels_by_iid, bpf_ntohl(lisp[1]) >> 8);
    __u32 slot = fp_nobody;
    return tunnel && admitted_sender(s, tunnel, &slot);
}

struct run {
    struct __sk_buff* skb;
    struct scratch* s;
};

static long check_next_datagram(__u32 index __attribute__((unused)), struct run* run) {
    struct scratch* s = run->s;
    const __u32 left = run->skb->len - s->run_at, size = left < s->run_step ? left : s->run_step;
    if (!is_plain_datagram(run->skb, s, s->run_at, size)) return 1;
    s->run_at += size;
    s->run_fails = size != left;
    return size == left;
}

/// One buffer is a datagram, perhaps with a super-packet inside; or a run of datagrams.
INLINE bool is_plain_buffer(struct __sk_buff* skb, struct scratch* s, __u32 at) {
    enum { longest_run = 128 };
    const __u32 size = skb->len - at;
    if (skb->gso_size == 0 || !read_inner(skb, at + 8, &s->inner) || s->inner.length + 8 != skb->gso_size)
        return is_plain_datagram(skb, s, at, size);
    s->run_at = at;
    s->run_step = skb->gso_size;
    s->run_fails = 1;
    struct run run = {skb, s};
    bpf_loop(longest_run, check_next_datagram, &run, 0);
    return !s->run_fails;
}

/// Notes whether the datagram is the daemon's. Its UDP header is at `udp_at`.
INLINE void sort_datagram(struct __sk_buff* skb, struct scratch* s, __u32 udp_at) {
    const struct outer* outer = &s->outer;
    s->diverted = 0;
    if (bpf_skb_load_bytes(skb, udp_at, s->outer.udp, sizeof outer->udp)) return;
    if (bpf_ntohs(outer->udp[1]) != word(s, fp_port)) return;
    if (word(s, fp_stands_aside) || (outer->is_ipv6 && outer->udp[3] == 0) ||
        bpf_ntohs(outer->udp[2]) != skb->len - udp_at || !is_plain_buffer(skb, s, udp_at + 8))
        s->diverted = outer->udp[0] + 1;
}

// A raw socket's filter sees each datagram after the firewall, reassembly and IPsec, and just before UDP
// looks for its socket. These two keep nothing.
SEC("socket")
int lispgped_sort4(struct __sk_buff* skb) {
    struct scratch* s = own_scratch();
    if (!s || bpf_skb_load_bytes(skb, 0, s->outer.raw, 20)) return 0;
    struct outer* outer = &s->outer;
    outer->is_ipv6 = 0;
    outer->traffic_class = outer->raw[1];
    read_address(&outer->source, outer->raw + 12, 4);
    read_address(&outer->destination, outer->raw + 16, 4);
    sort_datagram(skb, s, (outer->raw[0] & 15) * 4);
    return 0;
}

SEC("socket")
int lispgped_sort6(struct __sk_buff* skb) {
    struct scratch* s = own_scratch();
    if (!s || bpf_skb_load_bytes_relative(skb, 0, s->outer.raw, 40, BPF_HDR_START_NET)) return 0;
    struct outer* outer = &s->outer;
    outer->is_ipv6 = 1;
    outer->traffic_class = load16(outer->raw) >> 4 & 0xff;
    read_address(&outer->source, outer->raw + 8, 16);
    read_address(&outer->destination, outer->raw + 24, 16);
    sort_datagram(skb, s, 0);
    return 0;
}

/// Gives the daemon what was noted as its own. All else finds the hidden device's socket.
SEC("sk_lookup")
int lispgped_divert(struct bpf_sk_lookup* lookup) {
    if (lookup->protocol != udp) return SK_PASS;
    struct scratch* s = own_scratch();
    if (!s || s->diverted == 0) return SK_PASS;
    const __u32 port = s->diverted - 1;
    s->diverted = 0;
    if (port != lookup->remote_port || lookup->local_port != word(s, fp_port)) return SK_PASS;
    // The daemon's own sockets would not hear what arrives in a VRF.
    if (find(s, &vrfs, lookup->ingress_ifindex)) return SK_PASS;
    enum { inet6 = 10 };
    struct bpf_sock* listener = find(s, &listeners, lookup->family == inet6);
    if (!listener) return SK_PASS;
    bpf_sk_assign(lookup, listener, 0);
    bpf_sk_release(listener);
    return SK_PASS;
}

INLINE bool read_tunnel_key(struct __sk_buff* skb, struct scratch* s) {
    struct bpf_tunnel_key* key = &s->tunnel_key;
    struct outer* outer = &s->outer;
    outer->is_ipv6 = bpf_skb_get_tunnel_key(skb, key, sizeof *key, 0) != 0;
    if (outer->is_ipv6) {
        if (bpf_skb_get_tunnel_key(skb, key, sizeof *key, BPF_F_TUNINFO_IPV6)) return false;
        read_address(&outer->source, (const __u8*)key->remote_ipv6, 16);
        read_address(&outer->destination, (const __u8*)key->local_ipv6, 16);
        return true;
    }
    key->remote_ipv4 = bpf_htonl(key->remote_ipv4);
    key->local_ipv4 = bpf_htonl(key->local_ipv4);
    read_address(&outer->source, (const __u8*)&key->remote_ipv4, 4);
    read_address(&outer->destination, (const __u8*)&key->local_ipv4, 4);
    return true;
}

/// Changes 16 bits of the inner header, so that a wrong checksum stays wrong.
INLINE void rewrite(struct __sk_buff* skb, struct inner* inner, __u32 at, __u32 value) {
    __u16* field = (__u16*)(inner->raw + at);
    const __u16 before = *field;
    *field = bpf_htons((__u16)value);
    if (*field == before) return;
    if (!inner->is_ipv6) bpf_l3_csum_replace(skb, 10, before, *field, 2);
    bpf_skb_store_bytes(skb, at, field, 2, inner->is_ipv6 ? BPF_F_RECOMPUTE_CSUM : 0);
}

/// As forward::marks_on_exit(). The device has seen to ECN.
INLINE void apply_outer_marks(struct __sk_buff* skb, struct scratch* s, const struct fp_peer* peer) {
    struct inner* inner = &s->inner;
    const __u32 dscp = s->tunnel_key.tunnel_tos & 0xfc, ttl = s->tunnel_key.tunnel_ttl;
    if (peer->has_uniform_dscp) {
        const __u32 first = load16(inner->raw);
        rewrite(skb, inner, 0, inner->is_ipv6 ? (first & 0xf03f) | dscp << 4 : (first & 0xff03) | dscp);
    }
    if (!peer->has_uniform_ttl || ttl >= inner->ttl) return;
    if (inner->is_ipv6) {
        rewrite(skb, inner, 6, inner->protocol << 8 | ttl);
    } else {
        rewrite(skb, inner, 8, ttl << 8 | inner->protocol);
    }
}

/// At the hidden device's ingress. It checks again, since it alone outlives the daemon.
SEC("tc")
int lispgped_accept(struct __sk_buff* skb) {
    struct scratch* s = own_scratch();
    if (!s) return TC_ACT_SHOT;
    const struct fp_tunnel* tunnel = 0;
    if (read_tunnel_key(skb, s) && read_inner(skb, 0, &s->inner) && s->inner.length == skb->len)
        tunnel = find(s, &tunnels_by_iid, s->tunnel_key.tunnel_id);
    __u32 slot = fp_nobody;
    const struct fp_peer* peer = tunnel ? admitted_sender(s, tunnel, &slot) : 0;
    struct fp_tally* tally = peer ? tally_of(s, slot) : 0;
    if (!tally) {
        __u64* refused = find(s, &board, fp_refused);
        if (refused) __sync_fetch_and_add(refused, 1);
        return TC_ACT_SHOT;
    }
    apply_outer_marks(skb, s, peer);
    tally->heard_at = bpf_ktime_get_coarse_ns();
    count(&tally->rx_packets, &tally->rx_bytes, skb, &s->inner);
    skb->mark = 0;
    return (int)bpf_redirect(tunnel->link, BPF_F_INGRESS);
}
