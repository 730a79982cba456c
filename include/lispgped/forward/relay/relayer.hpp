#pragma once

#include "lispgped/forward/context.hpp"
#include "lispgped/forward/inbound/decapsulate.hpp"
#include "lispgped/forward/relay/passage.hpp"

namespace lispgped::forward {

/// From the underlay back to it, for sites behind NAT. The LISP header, shims, DSCP and ECN stay as they
/// came.
class Relayer {
public:
    /// `tunnels` gets what is for a tunnel of ours at the relay's address.
    Relayer(Context& context, Decapsulator& tunnels) : context_(context), tunnels_(tunnels) {}

    bool takes(const Arrival& arrival) const;
    /// As Decapsulator::decapsulate(), for an arrival that it takes.
    void relay(const Arrival& arrival, wire::MutableBytes run, std::size_t datagram_size);
    void flush();

    /// Tries the datagrams that wait for their sender's registration again, and drops those that have waited
    /// too long.
    void retry_held();
    std::optional<Time> next_deadline() const { return held_.next_expiry(); }

private:
    /// False if a tunnel of ours is to have it, instead or as well.
    bool relay_one(const Arrival& arrival, wire::MutableBytes datagram);
    bool is_for_tunnel(const Passage& passage, const Arrival& arrival, wire::Bytes datagram) const;
    bool answer_echo(const Arrival& arrival, wire::MutableBytes datagram);
    void send_on(const Passage& passage, const Arrival& arrival, wire::Bytes datagram);
    void send_to(const Peer& peer, const Passage& passage, const Arrival& arrival, wire::Bytes datagram);
    void conclude(const Passage& passage, const Arrival& arrival, wire::Bytes datagram);

    Context& context_;
    Decapsulator& tunnels_;
    SendBatch batch_;
    /// A site's first packets come with its registration, which takes a moment to reach the tables.
    Holding<Arrival> held_{std::chrono::seconds{1}};
};

}  // namespace lispgped::forward
