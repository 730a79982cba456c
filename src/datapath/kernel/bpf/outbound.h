#pragma once

#include <linux/if_ether.h>
#include <linux/pkt_cls.h>

#include "inner.h"

// As wire::mix() and forward::flow_hash().
INLINE __u64 mix(__u64 hash, __u64 value) {
    const __u64 golden_ratio = 0x9e3779b97f4a7c15;
    hash = (hash ^ value) * golden_ratio;
    hash = (hash ^ hash >> 32) * golden_ratio;
    return hash ^ hash >> 29;
}

INLINE __u64 flow_hash(const struct inner* inner) {
    const __u64 destination = bpf_be64_to_cpu(inner->destination.half[0]);
    __u64 hash = mix(0, bpf_be64_to_cpu(inner->source.half[0]) ^ (destination << 32 | destination >> 32));
    if (inner->is_ipv6) {
        hash = mix(hash, bpf_be64_to_cpu(inner->source.half[1]));
        hash = mix(hash, bpf_be64_to_cpu(inner->destination.half[1]));
    }
    return mix(hash, (__u64)inner->protocol << 32 | inner->ports);
}

INLINE bool is_open(struct scratch* s, const struct fp_path* path) {
    return path->mtu != 0 && (word(s, path->carrier) & word(s, path->source_carrier) & 1);
}

/// As forward::Locator::best_path(), if that is up.
INLINE __u32 best_path(struct scratch* s, const struct fp_locator* locator) {
    __u32 best = fp_nobody;
#pragma unroll
    for (int at = 0; at < fp_max_paths; ++at) {
        const __u32 slot = locator->paths[at];
        if (slot == fp_nobody) break;
        const struct fp_path* path = find(s, &paths, slot);
        if (!path || path->verdict > fp_last_verdict_up || !is_open(s, path)) continue;
        if (path->is_usual) return slot;
        if (best == fp_nobody) best = slot;
    }
    return best;
}

struct weighing {
    struct scratch* s;
    const struct fp_peer* peer;
};

static long weigh_locator(__u32 at, struct weighing* weighing) {
    struct scratch* s = weighing->s;
    const struct fp_locator* locator = &weighing->peer->locators[at % fp_max_locators];
    if (locator->priority == fp_unused_priority) return 1;
    if (s->candidate_count != 0 && locator->priority != s->priority) return 1;
    const __u32 path = best_path(s, locator);
    if (path == fp_nobody) return 0;
    s->candidates[s->candidate_count++ % fp_max_locators] = (struct candidate){path, locator->weight};
    s->priority = locator->priority;
    s->total_weight += locator->weight;
    return 0;
}

static long try_candidate(__u32 at, struct weighing* weighing) {
    struct scratch* s = weighing->s;
    const struct candidate* candidate = &s->candidates[at % fp_max_locators];
    const __u32 share = s->total_weight == 0 ? 1 : candidate->weight;
    s->chosen = candidate->path;
    if (s->point < share) return 1;
    s->point -= share;
    return 0;
}

/// As forward::choose_locator(), while any is up. The daemon makes the best of the rest.
INLINE __u32 choose_path(struct scratch* s, const struct fp_peer* peer, __u64 flow) {
    if (peer->has_one_path) return peer->locators[0].paths[0];
    s->candidate_count = s->total_weight = 0;
    struct weighing weighing = {s, peer};
    bpf_loop(peer->locator_count, weigh_locator, &weighing, 0);
    s->chosen = fp_nobody;
    s->point = (flow >> 32) * (s->total_weight == 0 ? s->candidate_count : s->total_weight) >> 32;
    bpf_loop(s->candidate_count, try_candidate, &weighing, 0);
    return s->chosen;
}

INLINE bool may_leave_by_kernel(struct __sk_buff* skb, struct scratch* s) {
    enum { longest_in_a_datagram = 0xffff - 56 };
    const struct inner* inner = &s->inner;
    if (word(s, fp_stands_aside) || !read_inner(skb, 0, &s->inner)) return false;
    if (inner->length != skb->len || inner->length > longest_in_a_datagram) return false;
    if (skb->protocol != (inner->is_ipv6 ? bpf_htons(ETH_P_IPV6) : bpf_htons(ETH_P_IP))) return false;
    // The device would turn CE into ECT(0).
    if ((inner->traffic_class & 3) == ce) return false;
    if (inner->protocol == tcp) return true;
    // A UDP super-packet would cross a virtual link whole, and a daemon there could not cut it.
    if (skb->gso_size != 0) return false;
    // It may be one of our own outer packets.
    const __u32 port = inner->ports & 0xffff;
    return !(word(s, fp_rloc_ports + port / 64) >> port % 64 & 1);
}

INLINE bool set_outer_headers(struct __sk_buff* skb, struct scratch* s, __u32 iid, const struct fp_peer* peer,
                              const struct fp_path* path, __u64 flow) {
    const struct inner* inner = &s->inner;
    struct bpf_tunnel_key* key = &s->tunnel_key;
    key->tunnel_id = iid;
    __builtin_memcpy(key->remote_ipv6, &path->remote, sizeof path->remote);
    __builtin_memcpy(key->local_ipv6, &path->source, sizeof path->source);
    key->tunnel_ext = 0;
    key->tunnel_tos = (__u8)(peer->outer_dscp[inner->traffic_class >> 2 & 63] << 2);
    key->tunnel_ttl = peer->ttl;
    if (peer->has_uniform_ttl) key->tunnel_ttl = inner->ttl ? (__u8)inner->ttl : 1;
    key->tunnel_label = 0;
    __u64 flags = BPF_F_DONT_FRAGMENT;
    if (path->is_ipv6) {
        const __u32 label = flow >> 12 & 0xfffff;
        key->tunnel_label = label ? label : 1;
        flags |= BPF_F_TUNINFO_IPV6;
    } else {
        key->remote_ipv4 = bpf_ntohl(key->remote_ipv4);
        key->local_ipv4 = bpf_ntohl(key->local_ipv4);
    }
    if (bpf_skb_set_tunnel_key(skb, key, sizeof *key, flags)) return false;
    const __u32 lane = (__u32)(flow & 0xfff) * fp_lanes >> 12;
    bpf_set_hash(skb, (__u32)word(s, fp_lane_hashes + path->is_ipv6 * fp_lanes + lane));
    // These would steer the outer packet, as they do not when the daemon sends it.
    skb->mark = 0;
    skb->priority = 0;
    return true;
}

/// At a tunnel's egress. What it lets pass, the daemon reads.
SEC("tc")
int lispgped_send(struct __sk_buff* skb) {
    enum { large = 500 };
    struct scratch* s = own_scratch();
    if (!s || !may_leave_by_kernel(skb, s)) return TC_ACT_UNSPEC;
    const struct inner* inner = &s->inner;
    const struct fp_tunnel* tunnel = find(s, &tunnels_by_link, skb->ifindex);
    if (!tunnel) return TC_ACT_UNSPEC;
    const __u32 slot = owner_of(s, tunnel, &inner->destination);
    const struct fp_peer* peer = find(s, &peers, slot);
    // The device always copies ECT.
    if (!peer || (!peer->copies_ecn && inner->traffic_class & 3)) return TC_ACT_UNSPEC;

    const __u64 flow = flow_hash(inner);
    struct fp_path* path = find(s, &paths, choose_path(s, peer, flow));
    if (!path || path->rests || !is_open(s, path)) return TC_ACT_UNSPEC;
    const __u32 longest = segments_in(skb, inner) > 1 ? inner->headers + skb->gso_size : inner->length;
    const __u32 outer = longest + 36 + 20 * path->is_ipv6;
    if (outer > path->mtu || (path->probed_mtu != 0 && outer > path->probed_mtu)) return TC_ACT_UNSPEC;
    struct fp_tally* tally = tally_of(s, slot);
    if (!tally || !set_outer_headers(skb, s, tunnel->iid, peer, path, flow)) return TC_ACT_UNSPEC;

    if (longest > large && !path->has_large_packets) path->has_large_packets = 1;
    tally->sent_at = bpf_ktime_get_coarse_ns();
    if (inner->expects_answer) tally->asked_at = tally->sent_at;
    count(&tally->tx_packets, &tally->tx_bytes, skb, inner);
    return (int)bpf_redirect((__u32)word(s, fp_hidden_link), 0);
}
