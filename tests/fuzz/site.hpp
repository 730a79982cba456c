#pragma once

#include <memory>

#include "lispgped/config/shared.hpp"
#include "lispgped/forward/context.hpp"
#include "lispgped/forward/tables/tables.hpp"

// A router with a tunnel of each mode, a peer of each dialect, learned mappings and a map server.
namespace lispgped::fuzz {

inline constexpr forward::Time start_time{std::chrono::hours{1}};

const config::Shared& site_settings();
/// With new state, so that an input does the same thing each time.
std::shared_ptr<const forward::Tables> site_tables();
std::shared_ptr<const forward::Tables> tables_of(const config::Shared& settings);

/// 192.0.2.2 to 192.0.2.9, or with bit 3 of `choice` 2001:db8::2 to 2001:db8::9.
wire::IpAddress remote_address(unsigned choice);
/// Ours, in the family of `remote`.
wire::IpAddress local_address(const wire::IpAddress& remote);

/// A worker whose sockets and devices check what they are given.
class Worker : forward::Io {
public:
    Worker();

    forward::Context& context() { return context_; }
    forward::Totals totals() const;
    std::uint64_t drops() const;
    forward::TrafficTotals traffic() const;

private:
    void send(forward::SendBatch& batch) override;
    bool write(const forward::Tunnel& tunnel, const forward::Offload& offload,
               std::span<const wire::Bytes> parts) override;
    forward::Joining joining(const forward::Tunnel& /*tunnel*/) const override { return {true, true}; }
    void ask(const forward::Query& /*query*/) override {}

    std::shared_ptr<const forward::Tables> tables_ = site_tables();
    forward::Context context_{*this};
};

}  // namespace lispgped::fuzz
