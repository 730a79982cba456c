#pragma once

#include "lispgped/datapath/kernel/ledger.hpp"
#include "lispgped/datapath/kernel/path_table.hpp"

namespace lispgped::datapath::kernel {

/// What all tunnels share in the kernel.
struct Commons {
    explicit Commons(std::uint32_t size) : programs(size), peer_slots(size) {}

    Programs programs;
    Slots peer_slots;
    PathTable paths{programs};
    Ledger ledger{programs};
};

/// One tunnel in the kernel's maps. It writes only what differs from the tables before, and in such an order
/// that at no moment does the kernel accept what neither the old tables nor the new would.
class TunnelCopy {
public:
    TunnelCopy(Commons& commons, forward::TunnelId id)
        : commons_(commons), id_(static_cast<std::uint32_t>(id)) {}
    TunnelCopy(const TunnelCopy&) = delete;
    TunnelCopy& operator=(const TunnelCopy&) = delete;

    /// If this throws, only withdraw() may follow.
    void follow(const forward::Tunnel& tunnel);
    /// Takes it all out of the maps. Without this it stays, and forwards while no daemon runs.
    void withdraw();
    bool is_entered_as(const forward::Tunnel& tunnel) const;
    /// Of a configured peer that the kernel does not take; or empty.
    const std::string& remark() const { return parts_[fp_configured].remark; }

private:
    /// Sorted. Values are slots of peers.
    using Prefixes = std::vector<std::pair<wire::Prefix, std::uint32_t>>;

    struct Member {
        std::uint32_t slot = fp_nobody;
        fp_peer record{};
        bool is_written = false;
    };
    /// A set of prefixes, and the peers that they lead to.
    struct Part {
        std::shared_ptr<const void> source;
        Prefixes prefixes;
        forward::HashMap<forward::PeerId, Member> members;
        std::vector<const forward::Path*> paths;
        std::string remark;
    };

    void follow_directory(fp_set set, const forward::Tunnel& tunnel, const forward::Directory& directory,
                          Part& next);
    std::string describe(const forward::Tunnel& tunnel, const forward::Peer& peer, Part& part,
                         fp_peer& record);
    void close_changed(fp_set set, const Prefixes& next);
    void write_members(Part& next);
    void write_prefixes(fp_set set, const Prefixes& next);
    void release(Part& part, const Part& kept);
    fp_prefix key_of(fp_set set, const wire::Prefix& prefix) const;
    void leave();

    Commons& commons_;
    const std::uint32_t id_;
    std::optional<fp_tunnel> entered_;
    std::array<Part, fp_sets> parts_;
    /// While follow() runs, those that have changed.
    std::map<fp_set, Part> next_;
};

}  // namespace lispgped::datapath::kernel
