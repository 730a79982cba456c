#pragma once

#include "lispgped/forward/tables/tables.hpp"

namespace lispgped::forward {

/// One outer packet and what became of it. Valid only during the call.
struct Observation {
    bool sent = false;
    /// Null if the packet selected none.
    const Tunnel* tunnel = nullptr;
    /// The source address of a sent packet is unspecified where the kernel chose it.
    wire::Endpoint source, destination;
    wire::TrafficClass traffic_class;
    std::uint8_t ttl = 0;
    std::uint32_t flow_label = 0;
    bool zero_checksum = false;
    /// The dialect that it was written or read in.
    wire::Dialect dialect = wire::Dialect::rfc9305;
    /// The UDP payload is `head` followed by `body`.
    wire::Bytes head, body;
    /// None: sent or delivered.
    std::optional<Drop> drop;
    /// Since the epoch.
    Nanoseconds time{};
};

/// Of a datagram that has come, before any tunnel is known.
inline Observation observation_of(const Arrival& arrival, wire::Bytes datagram, std::optional<Drop> drop,
                                  const Now& now) {
    return {.source = arrival.source,
            .destination = arrival.destination,
            .traffic_class = arrival.traffic_class,
            .ttl = arrival.ttl,
            .zero_checksum = arrival.zero_checksum,
            .body = datagram,
            .drop = drop,
            .time = now.wall};
}

/// Called on a worker's thread, so it must not block or allocate.
class Observer {
public:
    virtual ~Observer() = default;
    virtual void observe(const Observation& packet) = 0;
};

}  // namespace lispgped::forward
