#pragma once

#include <map>
#include <optional>
#include <vector>

#include "lispgped/mapping/router/local_tunnel.hpp"
#include "lispgped/mapping/router/map_cache.hpp"
#include "lispgped/mapping/router/segments.hpp"

namespace lispgped::mapping {

/// The ingress role of one tunnel: asks its resolvers, and keeps the answers fresh (RFC 9301 §5.3, §8.1).
class Itr {
public:
    static constexpr std::size_t max_open_lookups = 1024;
    static constexpr unsigned new_lookups_per_second = 100;

    struct Lookup {
        wire::Eid host;
        std::optional<wire::Eid> source;
        bool solicited = false;
        /// Someone has shown a need for it since the last Map-Request.
        bool wanted = true;
        /// It is for a cached entry, and so takes up none of the max_open_lookups.
        bool is_refresh = false;
        unsigned first_turn = 0;
        unsigned tries = 0;
        Time sent_at;
        /// The one nonce of all its tries, so that a slow answer still counts. None once that has come.
        std::optional<std::uint64_t> nonce;
        /// A resolver that has just started may deny what others know. All have been asked after this many
        /// tries.
        std::optional<unsigned> tries_to_ask_all;
        std::optional<wire::MapRecord> denial;
    };

    /// The tunnel has `mapping`. Keeps what is cached, as far as the new settings would have asked for it.
    void configure(Context& context, LocalTunnel tunnel);

    /// Looks up an address, or asks again if there is an entry for it. `source` is one of our own EIDs.
    void resolve(Context& context, const wire::Eid& host, const std::optional<wire::Eid>& source);
    /// Asks again for a cached prefix.
    void doubt(Context& context, const wire::Eid& eid);
    /// Asks again for what a Solicit-Map-Request names, if it is cached. Nothing in one is believed.
    void on_solicit(Context& context, const wire::Eid& eid);
    /// Takes in what a map server has told unasked, and signed.
    void on_news(Context& context, const wire::IpAddress& server, const wire::MapRecord& record);
    /// False if the nonce is not one of this tunnel's.
    bool on_reply(Context& context, const Arrival& arrival, const wire::MapReply& reply);

    void advance(Context& context);
    Time deadline() const { return std::min(cache_.deadline(), std::max(due_.next(), send_pace_.next())); }

    const LocalTunnel& tunnel() const { return tunnel_; }
    MapCache& cache() { return cache_; }
    const MapCache& cache() const { return cache_; }
    /// By the address, or for a refresh by the cached prefix.
    const std::map<wire::Eid, Lookup>& lookups() const { return lookups_; }

private:
    const config::Mapping& mapping() const { return *tunnel_.settings->mapping; }
    bool is_of_interest(const wire::Eid& eid) const;
    void refresh(Context& context, const MapCache::Entry& entry, Lookup lookup);
    /// Whether the answer is one to doubt; if so, the next resolver is asked.
    bool doubts(Context& context, const wire::Eid& subject, const wire::MapRecord& answer);
    void continue_lookup(Context& context, const wire::Eid& subject);
    void transmit(Context& context, Lookup& lookup);
    void close(const wire::Eid& subject);
    bool learn(Context& context, const wire::IpAddress& teller, const wire::MapRecord& record,
               const wire::Eid& host, Time asked_at);

    LocalTunnel tunnel_;
    MapCache cache_;
    Segments segments_;
    std::map<wire::Eid, Lookup> lookups_;
    std::size_t open_lookups_ = 0;
    std::map<std::uint64_t, wire::Eid> awaited_;
    Schedule<wire::Eid> due_;
    /// Picks the resolver and our address: the pair that answered last.
    unsigned turn_ = 0;
    Pace admission_{new_lookups_per_second, new_lookups_per_second};
    Pace send_pace_{500, 100};
};

}  // namespace lispgped::mapping
