#pragma once

#include "maps.h"

enum { icmp = 1, tcp = 6, udp = 17, icmpv6 = 58 };
enum { not_ect, ect1, ect0, ce };

INLINE __u32 load16(const __u8* at) {
    return bpf_ntohs(*(const __u16*)at);
}

INLINE void read_address(struct fp_address* address, const __u8* at, __u32 size) {
    address->half[0] = address->half[1] = 0;
    for (__u32 part = 0; part < size / 4; ++part) ((__u32*)address)[part] = ((const __u32*)at)[part];
}

INLINE bool is_link_local(const __u8* ipv6) {
    return load16(ipv6) >> 6 == 0xfe80 >> 6;
}

INLINE bool read_transport(struct __sk_buff* skb, __u32 at, struct inner* inner, __u32 ip_size) {
    const __u8* transport = inner->raw + ip_size;
    inner->ports = load16(transport) << 16 | load16(transport + 2);
    inner->headers = ip_size + 8;
    inner->expects_answer = inner->protocol == tcp;
    if (inner->protocol == tcp) {
        if (bpf_skb_load_bytes(skb, at + ip_size + 12, &inner->headers, 4)) return false;
        inner->headers = ip_size + (bpf_ntohl(inner->headers) >> 28) * 4;
        if (inner->headers < ip_size + 20) return false;
    } else if (inner->protocol != udp) {
        const __u32 request = ip_size == 20 ? 8 : 128, reply = ip_size == 20 ? 0 : 129;
        if (inner->protocol != (ip_size == 20 ? icmp : icmpv6)) return false;
        if (transport[0] != request && transport[0] != reply) return false;
        inner->ports = 0;
        inner->expects_answer = transport[0] == request;
    }
    return inner->headers <= inner->length;
}

/// False unless it is plain: TCP, UDP or an echo, whole, without options, and for one host beyond the link.
INLINE bool read_inner(struct __sk_buff* skb, __u32 at, struct inner* inner) {
    const __u8* raw = inner->raw;
    if (bpf_skb_load_bytes(skb, at, inner->raw, 28)) return false;
    if (raw[0] == 0x45) {
        if (load16(raw + 6) & 0x3fff || raw[16] >= 224 || raw[16] == 0) return false;
        inner->is_ipv6 = 0;
        inner->traffic_class = raw[1];
        inner->length = load16(raw + 2);
        inner->ttl = raw[8];
        inner->protocol = raw[9];
        read_address(&inner->source, raw + 12, 4);
        read_address(&inner->destination, raw + 16, 4);
        return read_transport(skb, at, inner, 20);
    }
    if (raw[0] >> 4 != 6 || bpf_skb_load_bytes(skb, at, inner->raw, 48)) return false;
    if (raw[24] == 0xff || raw[24] == 0 || is_link_local(raw + 8) || is_link_local(raw + 24)) return false;
    inner->is_ipv6 = 1;
    inner->traffic_class = load16(raw) >> 4 & 0xff;
    inner->length = 40 + load16(raw + 4);
    inner->protocol = raw[6];
    inner->ttl = raw[7];
    read_address(&inner->source, raw + 8, 16);
    read_address(&inner->destination, raw + 24, 16);
    return read_transport(skb, at, inner, 40);
}

/// How many packets a super-packet stands for.
INLINE __u32 segments_in(const struct __sk_buff* skb, const struct inner* inner) {
    const __u32 size = skb->gso_size, data = inner->length - inner->headers;
    return size == 0 || data <= size ? 1 : (data + size - 1) / size;
}

INLINE void count(__u64* packets, __u64* bytes, const struct __sk_buff* skb, const struct inner* inner) {
    const __u64 segments = segments_in(skb, inner);
    __sync_fetch_and_add(packets, segments);
    __sync_fetch_and_add(bytes, inner->length + (segments - 1) * inner->headers);
}
