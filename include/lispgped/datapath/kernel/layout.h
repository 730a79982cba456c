#pragma once

#include <linux/types.h>

// What the daemon and its BPF programs share. This is C, and has no implicit padding.

enum {
    fp_max_locators = 8,
    fp_max_paths = 4,
    fp_lanes = 32,
    fp_max_carriers = 4096,
    fp_unused_priority = 255,
};

/// In network order. IPv4 takes the first four octets, and the rest are 0.
struct fp_address {
    __u64 half[2];
};

/// The sets of prefixes that each tunnel has in the one trie.
enum fp_set {
    /// These two lead to a peer's slot.
    fp_configured,
    fp_learned,
    fp_registered,
    fp_local,
    fp_sets,
};

/// No peer and no path has this slot. A prefix that leads to it is the daemon's.
enum { fp_nobody = 0 };

struct fp_prefix {
    /// In bits, those of `table` included.
    __u32 length;
    __u32 table;
    __u32 address[4];
};

static inline __u32 fp_table(__u32 tunnel, __u32 set, __u32 is_ipv6) {
    return tunnel << 3 | set << 1 | is_ipv6;
}

struct fp_tunnel {
    __u32 id, iid, link;
    __u16 has_local, has_mapping;
};

struct fp_locator {
    /// Slots. The first that is fp_nobody ends them.
    __u32 paths[fp_max_paths];
    __u16 priority, weight;
};

struct fp_peer {
    __u16 locator_count;
    __u8 ttl, is_learned;
    __u8 has_uniform_dscp, has_uniform_ttl, copies_ecn, has_one_path;
    /// By inner DSCP.
    __u8 outer_dscp[64];
    struct fp_locator locators[fp_max_locators];
};

/// The daemon writes these in place, a field at a time.
struct fp_path {
    struct fp_address remote;
    /// 0: the kernel chooses.
    struct fp_address source;
    /// Copies of forward::Path's.
    __u64 verdict, probed_mtu;
    /// 0 without a way that the kernel can take.
    __u32 mtu;
    /// Places on the board.
    __u16 carrier, source_carrier;
    __u8 is_ipv6, is_usual;
    /// The kernel sets this, and the daemon clears it.
    __u8 has_large_packets;
    /// As forward::SilentHosts::rests().
    __u8 rests;
    __u8 unused[4];
};

enum { fp_last_verdict_up = 1 };

/// One of a peer's, which processors share out among them. The daemon empties it as it reads.
struct fp_tally {
    __u64 tx_packets, tx_bytes, rx_packets, rx_bytes;
    /// As forward::Contact's, on the monotonic clock.
    __u64 sent_at, asked_at, heard_at;
    __u64 unused;
};

/// The board is an array of 64-bit words.
enum fp_place {
    fp_port,
    fp_hidden_link,
    /// Other than 0: everything goes to the daemon.
    fp_stands_aside,
    fp_tallies_for_a_peer,
    /// Packets that failed the second check.
    fp_refused,
    /// A carrier that is always up.
    fp_no_carrier_matters,
    /// For each family and lane, the hash that makes the device send from that lane's port.
    fp_lane_hashes = 8,
    /// A bit for each port that the daemon sends to.
    fp_rloc_ports = fp_lane_hashes + 2 * fp_lanes,
    /// The lowest bit of each says that it is up.
    fp_carriers = fp_rloc_ports + 1024,
    fp_places = fp_carriers + fp_max_carriers,
};
