#pragma once

#include "lispgped/forward/observer.hpp"
#include "lispgped/forward/outbound/send_batch.hpp"
#include "lispgped/forward/outbound/silent_hosts.hpp"
#include "lispgped/forward/tables/learned.hpp"

namespace lispgped::forward {

/// The only way out of this module.
class Io {
public:
    virtual ~Io() = default;
    /// Sends every datagram, or marks why not.
    virtual void send(SendBatch& batch) = 0;
    /// One datagram, at once. False if it did not leave.
    virtual bool send_from_data_port(const Envelope& /*envelope*/, wire::Bytes /*octets*/) { return false; }
    /// Gives the tunnel's device one packet, made of these parts.
    virtual bool write(const Tunnel& tunnel, const Offload& offload, std::span<const wire::Bytes> parts) = 0;
    virtual Joining joining(const Tunnel& tunnel) const = 0;
    virtual void ask(const Query& query) = 0;
    /// Gives the control plane a relay's message, which came as a data packet. False if there is no room for
    /// it.
    virtual bool pass_to_control(const Arrival& /*arrival*/, wire::Bytes /*datagram*/) { return false; }
};

/// What both directions of one worker share.
struct Context {
    explicit Context(Io& way_out) : io(way_out) {}

    Io& io;
    unsigned worker = 0;
    /// How many source ports the worker has.
    std::size_t lanes = 1;

    const Tables* tables = nullptr;
    /// Rises whenever `tables` is replaced.
    std::uint64_t generation = 1;
    SilentHosts* silent_hosts = nullptr;
    Observer* observer = nullptr;
    Now now;
    Counters counters;

    /// Passes the query on, unless it was passed on a moment ago.
    void ask(const Query& query);

private:
    struct Asked {
        std::uint64_t hash = 0;
        Time at;
    };
    std::array<Asked, 256> asked_{};
};

}  // namespace lispgped::forward
