#pragma once

#include "lispgped/forward/context.hpp"

namespace lispgped::forward {

/// From the data port, whatever `source-port` says. It counts as no traffic, and its loss as no drop.
void send_keepalive(Context& context, const Tunnel& tunnel, const Peer& peer, const Locator& locator,
                    Path& path);

/// Turns `echo` into its reply. That is never larger, and goes only to an RLOC of the peer.
void answer_echo(Context& context, const Tunnel& tunnel, const Peer& peer, const Arrival& arrival,
                 wire::MutableBytes echo);

/// Goes round the peers that have `keepalive`, a few at a time. One worker does this for all.
class Keepalives {
public:
    explicit Keepalives(Context& context) : context_(context) {}

    /// For when the tables have changed.
    void look_again();
    void advance();
    std::optional<Time> next_deadline() const { return deadline_; }

private:
    void visit(const Tunnel& tunnel, const Peer& peer);

    Context& context_;
    /// Where the round goes on.
    std::size_t tunnel_ = 0, place_ = 0;
    std::optional<Time> deadline_, next_round_;
};

}  // namespace lispgped::forward
