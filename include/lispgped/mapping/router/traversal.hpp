#pragma once

#include <map>

#include "lispgped/mapping/context.hpp"
#include "lispgped/mapping/router/local_tunnel.hpp"

namespace lispgped::mapping {

/// Keeps asking one tunnel's map servers how they see us (draft-ermagan-lisp-nat-traversal-19 §5.1).
class Traversal {
public:
    /// The tunnel has `nat-traversal`. Asks again soon, since the host's addresses may have changed.
    void configure(Context& context, LocalTunnel tunnel);
    /// False if the nonce is not one of this tunnel's.
    bool on_reply(Context& context, const Arrival& arrival, const wire::NatInfo& info);

    void advance(Context& context);
    Time deadline() const { return due_.next(); }
    /// The status, if it has changed since the last call.
    std::optional<forward::NatStatus> take_change(Context& context);

private:
    struct Answer {
        wire::IpAddress seen_as;
        bool is_behind_nat = false;
        std::optional<wire::IpAddress> relay;
    };
    struct Server {
        config::Registrar settings;
        /// One for all requests until it answers, so that a slow answer counts.
        std::optional<std::uint64_t> nonce;
        wire::IpAddress asked_from;
        Time asked_at;
        unsigned unanswered = 0;
        std::optional<Answer> answer;

        bool is_silent() const { return unanswered > 3; }
    };

    void ask(Context& context, Server& server);
    forward::NatStatus status() const;

    LocalTunnel tunnel_;
    std::map<wire::IpAddress, Server> servers_;
    Schedule<wire::IpAddress> due_;
    bool may_have_changed_ = false;
    forward::NatStatus told_;
};

}  // namespace lispgped::mapping
