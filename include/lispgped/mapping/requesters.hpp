#pragma once

#include <map>
#include <optional>
#include <utility>

#include "lispgped/mapping/context.hpp"

namespace lispgped::mapping {

/// The sender of a Map-Request.
struct Requester {
    /// Where the answer goes.
    wire::Endpoint itr;
    /// Our address towards it: the one that it asked, if that is of the same family.
    std::optional<wire::IpAddress> asked;
    /// An EID of its own, if it gave one.
    std::optional<wire::Eid> source;
    forward::Domain domain;
    /// It spelt a MAC address so, and may read no other.
    bool mac_as_ieee802 = false;
};

/// Who holds which of our answers, so that they can be told of a change by Solicit-Map-Request
/// (RFC 9301 §6.1). When full it forgets those whose answers expire first.
class Requesters {
public:
    static constexpr std::size_t limit = 32768;

    /// `is_stored`: in memos, where the context keeps state.
    explicit Requesters(bool is_stored = false) : is_stored_(is_stored) {}
    void restore(Context& context, MemoReader key, MemoReader value);

    /// Also ends any soliciting for this answer. Returns how many times in quick succession the
    /// requester has asked before, which suggests that those answers were lost.
    unsigned remember(Context& context, const wire::Eid& answer, const Requester& requester,
                      Interval lifetime);

    /// Tells everyone whose answer overlaps the EID: a few times, until they ask again.
    void solicit(Context& context, const wire::Eid& changed);

    void advance(Context& context);
    Time deadline() const;

private:
    using Key = std::pair<wire::Eid, wire::IpAddress>;
    struct Holder {
        Requester requester;
        Time asked_at;
        unsigned repeats = 0;
        wire::Eid changed;
        unsigned solicits_left = 0;
        Time stored_expiry;
    };

    void forget(Context& context, const Key& key);

    bool is_stored_;

    std::map<Key, Holder> holders_;
    Schedule<Key> expiry_;
    Schedule<Key> solicits_;
    Pace pace_{1000, 64};
};

/// Sends one Solicit-Map-Request, if we have an address to name in it.
void send_solicit(Context& context, const Requester& requester, const wire::Eid& changed);

}  // namespace lispgped::mapping
