#pragma once

#include <bpf/bpf_endian.h>
#include <bpf/bpf_helpers.h>
#include <linux/bpf.h>
#include <stdbool.h>

#include "lispgped/datapath/kernel/layout.h"

#define INLINE static __always_inline

#define MAP(name, kind, flags, Key, Value, entries) \
    struct {                                        \
        __uint(type, kind);                         \
        __uint(map_flags, flags);                   \
        __uint(key_size, sizeof(Key));              \
        __uint(value_size, sizeof(Value));          \
        __uint(max_entries, entries);               \
    } name SEC(".maps")  // NOLINT(bugprone-macro-parentheses): it is declared

struct inner {
    __u8 raw[48];
    struct fp_address source, destination;
    __u32 is_ipv6, length, protocol, traffic_class, ttl;
    /// The source's, then the destination's; 0 for an echo.
    __u32 ports;
    /// IP and transport.
    __u32 headers;
    __u32 expects_answer;
};

struct outer {
    __u8 raw[40];
    __u16 udp[4];
    struct fp_address source, destination;
    __u32 is_ipv6, traffic_class;
};

struct candidate {
    __u32 path, weight;
};

/// Without CAP_PERFMON the verifier refuses much that is done on the stack, so the programs work here.
struct scratch {
    struct inner inner;
    struct outer outer;
    struct fp_prefix prefix;
    struct bpf_tunnel_key tunnel_key;
    __u8 lisp[8];
    __u32 index;

    struct candidate candidates[fp_max_locators];
    __u32 candidate_count, total_weight, priority, point, chosen;
    __u32 run_at, run_step, run_fails;

    /// Other than 0: the datagram that UDP is about to look a socket up for is the daemon's. It has this
    /// source port, less one.
    __u32 diverted;
};

// The loader sizes those of one entry, but for `scratches`.
MAP(scratches, BPF_MAP_TYPE_PERCPU_ARRAY, 0, __u32, struct scratch, 1);
MAP(board, BPF_MAP_TYPE_ARRAY, BPF_F_MMAPABLE, __u32, __u64, fp_places);
MAP(paths, BPF_MAP_TYPE_ARRAY, BPF_F_MMAPABLE, __u32, struct fp_path, 1);
MAP(tallies, BPF_MAP_TYPE_ARRAY, BPF_F_MMAPABLE, __u32, struct fp_tally, 1);
MAP(peers, BPF_MAP_TYPE_HASH, BPF_F_NO_PREALLOC, __u32, struct fp_peer, 1);
MAP(prefixes, BPF_MAP_TYPE_LPM_TRIE, BPF_F_NO_PREALLOC, struct fp_prefix, __u32, 1 << 24);
MAP(tunnels_by_link, BPF_MAP_TYPE_HASH, BPF_F_NO_PREALLOC, __u32, struct fp_tunnel, 8192);
MAP(tunnels_by_iid, BPF_MAP_TYPE_HASH, BPF_F_NO_PREALLOC, __u32, struct fp_tunnel, 8192);
MAP(vrfs, BPF_MAP_TYPE_HASH, BPF_F_NO_PREALLOC, __u32, __u32, 8192);
/// IPv4's, then IPv6's.
MAP(listeners, BPF_MAP_TYPE_SOCKMAP, 0, __u32, __u64, 2);

INLINE struct scratch* own_scratch(void) {
    const __u32 only = 0;
    return bpf_map_lookup_elem(&scratches, &only);
}

INLINE void* find(struct scratch* s, void* map, __u32 index) {
    s->index = index;
    return bpf_map_lookup_elem(map, &s->index);
}

INLINE __u64 word(struct scratch* s, __u32 place) {
    const __u64* found = find(s, &board, place);
    return found ? *found : 0;
}

INLINE const __u32* match(struct scratch* s, const struct fp_tunnel* tunnel, enum fp_set set,
                          const struct fp_address* address, __u32 is_ipv6) {
    s->prefix.length = 32 + 32 + 96 * is_ipv6;
    s->prefix.table = fp_table(tunnel->id, set, is_ipv6);
    __builtin_memcpy(s->prefix.address, address, sizeof *address);
    return bpf_map_lookup_elem(&prefixes, &s->prefix);
}

INLINE bool is_in(struct scratch* s, const struct fp_tunnel* tunnel, enum fp_set set,
                  const struct fp_address* address, __u32 is_ipv6) {
    const __u32* found = match(s, tunnel, set, address, is_ipv6);
    return found && *found != fp_nobody;
}

/// The slot of the peer that an inner address belongs to.
INLINE __u32 owner_of(struct scratch* s, const struct fp_tunnel* tunnel, const struct fp_address* address) {
    const __u32* slot = match(s, tunnel, fp_configured, address, s->inner.is_ipv6);
    if (slot) return *slot;
    if (!tunnel->has_mapping) return fp_nobody;
    slot = match(s, tunnel, fp_learned, address, s->inner.is_ipv6);
    return slot ? *slot : fp_nobody;
}

INLINE struct fp_tally* tally_of(struct scratch* s, __u32 peer) {
    const __u32 count = (__u32)word(s, fp_tallies_for_a_peer);
    return find(s, &tallies, peer * count + (bpf_get_smp_processor_id() & (count - 1)));
}
