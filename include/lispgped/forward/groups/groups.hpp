#pragma once

#include <boost/unordered/unordered_flat_map.hpp>

#include <memory>

#include "lispgped/forward/counters.hpp"
#include "lispgped/forward/packet.hpp"
#include "lispgped/forward/tables/prefix_table.hpp"

namespace lispgped::forward {

/// Outlasts a reload, under the group's name.
struct GroupState {
    explicit GroupState(unsigned workers) : traffic(workers) {}

    /// From and to its members here.
    Traffic traffic;
    /// Packets that it refused, and packets of its own that a group here refused.
    std::atomic<std::uint64_t> refused{0}, turned_away{0};
    std::atomic<wire::GroupId> last_refused{};
};

struct Group {
    std::string name;
    wire::GroupId id{};
    /// Sorted. None: anyone.
    std::optional<std::vector<wire::GroupId>> accepted;
    std::shared_ptr<GroupState> state;

    bool accepts(wire::GroupId source) const;
};

/// A tunnel's groups: who is in which, and whom each accepts. Never changed once it is built.
class Groups {
public:
    /// `before` may be null.
    Groups(const std::vector<config::Group>& settings, const Groups* before, unsigned workers);
    Groups(const Groups&) = delete;
    Groups& operator=(const Groups&) = delete;

    /// In the file's order, and last the group of those who have none.
    const std::vector<Group>& all() const { return groups_; }

    // Each gives null for a stranger.
    const Group* by_id(wire::GroupId id) const;
    const Group* of(const wire::IpAddress& address) const;
    const Group* of(wire::MacAddress mac) const;
    const Group* of_source(const Payload& payload) const;

    struct Ruling {
        /// The destination's group. For a packet to many, only one that refuses it.
        const Group* group = nullptr;
        bool accepted = true;
    };
    /// By `accept` alone.
    Ruling rule_on(const Payload& payload, wire::GroupId source) const;

    void count_refusal(const Group& by, wire::GroupId source) const;

private:
    /// Groups that must all accept a packet, because it reaches the members of each.
    class Jury {
    public:
        void add(const Group& group);
        const Group* objector_to(wire::GroupId source) const;

    private:
        const Group* first_ = nullptr;
        /// Of those that the first accepts: whom all accept so far, and who refused each of the others.
        std::vector<wire::GroupId> accepted_;
        boost::unordered_flat_map<wire::GroupId, const Group*> objectors_;
    };

    std::vector<Group> groups_;
    boost::unordered_flat_map<wire::GroupId, const Group*> ids_;
    boost::unordered_flat_map<std::uint64_t, const Group*> macs_;
    PrefixTable prefixes_;
    /// Each group with members and `accept`; and those of them without `broadcasts: any`.
    Jury guarded_, guarded_from_broadcasts_;
};

}  // namespace lispgped::forward
