#pragma once

#include <algorithm>
#include <vector>

#include "lispgped/config/settings.hpp"
#include "lispgped/forward/packet_store.hpp"
#include "lispgped/forward/time.hpp"

namespace lispgped::forward {

/// A few packets that wait for the mapping system's answer, each with the `Ticket` needed to try it again.
template <typename Ticket>
class Holding {
public:
    static constexpr std::size_t max_packets = 128, max_for_one_eid = 4, max_octets = 512 << 10;

    explicit Holding(Nanoseconds patience = std::chrono::seconds{3})
        : patience_(patience), store_(max_octets) {
        held_.reserve(max_packets);
    }

    bool hold(const config::Eid& eid, const Ticket& ticket, wire::Bytes bytes, Time now) {
        if (held_.size() == max_packets || !store_.has_room(bytes.size())) return false;
        const auto alike = std::ranges::count(held_, eid, &Held::eid);
        if (static_cast<std::size_t>(alike) == max_for_one_eid) return false;
        held_.push_back({eid, ticket, store_.keep(bytes), now + patience_});
        return true;
    }

    /// Calls `attempt(ticket, bytes, last_chance)`, which returns whether it is done with the packet. The
    /// bytes stay valid until the next hold().
    template <typename Attempt>
    void retry(Time now, const Attempt& attempt) {
        std::erase_if(held_, [&](Held& held) {
            const bool done = attempt(held.ticket, held.bytes, now >= held.expires);
            if (done) store_.release(held.bytes);
            return done;
        });
    }

    std::optional<Time> next_expiry() const {
        return held_.empty() ? std::nullopt : std::optional(held_.front().expires);
    }

private:
    struct Held {
        config::Eid eid;
        Ticket ticket;
        wire::MutableBytes bytes;
        Time expires;
    };

    Nanoseconds patience_;
    PacketStore store_;
    std::vector<Held> held_;
};

}  // namespace lispgped::forward
