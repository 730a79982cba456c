#include "lispgped/daemon/steward/warden.hpp"

#include <poll.h>

#include <thread>

#include "lispgped/daemon/log.hpp"
#include "lispgped/plan/guard.hpp"
#include "lispgped/wire/data/lisp.hpp"

namespace lispgped::daemon {
namespace {

constexpr const char* guard_group = "ipsec";
constexpr std::chrono::milliseconds patience_with_workers{250};
// Three tries, after 1 and 2 seconds, and time to spare.
constexpr std::chrono::seconds time_for_withdrawals{15};
constexpr std::chrono::seconds between_tries_to_relax{2};

bool has_datagrams(int socket) {
    pollfd wanted{.fd = socket, .events = POLLIN};
    return poll(&wanted, 1, 0) > 0 && (wanted.revents & POLLIN) != 0;
}

}  // namespace

Warden::Warden(boost::asio::io_context& io, host::DescriptorStore& store, datapath::DropMeter& meter)
    : store_(store), meter_(meter), relax_alarm_(io, [this] { settle(); }) {}

void Warden::hold_table(std::vector<host::Descriptor> inherited) {
    table_.emplace(inherited.empty() ? host::Descriptor() : std::move(inherited.front()));
    if (inherited.empty() && !store_.keep(guard_group, {table_->fd()})) {
        table_.reset();
        throw std::runtime_error("no room to store the guard of ipsec: required for a restart");
    }
    meter_.watch_guard(table_->name());
    keeper_.emplace();
}

void Warden::tighten(const config::Shared& settings, forward::Tables& tables, const Ports::Listeners& running,
                     const Ports::Listeners& listeners) {
    std::vector<std::shared_ptr<const void>> basis{settings.map_server};
    for (const forward::Tunnel& tunnel : tables.tunnels)
        basis.insert(basis.end(), {tunnel.settings, tunnel.configured});
    if (basis != basis_) {
        basis_.clear();
        may_relax_ = false;
        auto guard = std::make_shared<const forward::Guard>(plan::plan_guard(settings, tables));
        if (auto inherited = store_.claim(guard_group); !inherited.empty() || (!table_ && !guard->is_empty()))
            hold_table(std::move(inherited));
        wanted_ = guard->is_empty() ? nullptr : guard;
        if (table_ && table_->tighten(*guard)) {
            ++tightenings_;
            has_tightened_ = true;
            let_queues_pass(running, listeners);
        }
        follow_map_servers(settings);
        basis_ = std::move(basis);
        is_settled_ = false;
    }
    tables.guard = wanted_;
    tables.tightenings = tightenings_;
    for (forward::Tunnel& tunnel : tables.tunnels) tunnel.guard = wanted_;
}

// What came earlier is judged by the tables of its time. Where no worker has those, it is thrown away.
void Warden::let_queues_pass(const Ports::Listeners& running, const Ports::Listeners& listeners) {
    const auto deadline = std::chrono::steady_clock::now() + patience_with_workers;
    Ports::Listeners all = listeners;
    all.insert(running.begin(), running.end());
    for (const auto& [place, listener] : all) {
        if (!wanted_ || !wanted_->touches(listener->endpoint().port)) continue;
        for (const host::UdpSocket& socket : listener->sockets()) {
            while (has_datagrams(socket.fd())) {
                if (!running.contains(place) || std::chrono::steady_clock::now() > deadline) {
                    purge(socket.fd(), listener->endpoint().port);
                    break;
                }
                std::this_thread::sleep_for(std::chrono::microseconds(200));
            }
        }
    }
}

void Warden::purge(int socket, std::uint16_t port) {
    // More than its buffer holds.
    constexpr int most_datagrams = 1 << 15;
    for (int count = 0; count < most_datagrams; ++count) {
        host::SocketAddress source;
        socklen_t size = host::SocketAddress::capacity;
        if (recvfrom(socket, nullptr, 0, MSG_DONTWAIT, source.get(), &size) < 0) {
            if (errno == EAGAIN) return;
        } else {
            const bool is_covered = wanted_ && wanted_->covers(source.endpoint().address, port);
            meter_.count(is_covered ? forward::Drop::unprotected : forward::Drop::socket_drop);
        }
    }
}

void Warden::follow_map_servers(const config::Shared& settings) {
    std::set<wire::IpAddress> present, protected_ones;
    for (const auto& tunnel : settings.tunnels) {
        if (!tunnel->mapping) continue;
        for (const config::Registrar& server : tunnel->mapping->servers) {
            present.insert(server.address);
            if (tunnel->policy.ipsec) protected_ones.insert(server.address);
        }
    }
    for (const wire::IpAddress& server : std::exchange(servers_, protected_ones)) {
        if (!present.contains(server) && former_servers_.insert(server).second)
            withdrawals_end_ = std::chrono::steady_clock::now() + time_for_withdrawals;
    }
    std::erase_if(former_servers_, [&](const wire::IpAddress& server) { return present.contains(server); });
}

void Warden::relax() {
    may_relax_ = true;
    settle();
}

void Warden::settle() {
    if (!may_relax_ || is_settled_ || !table_) return;
    const auto left = withdrawals_end_ - std::chrono::steady_clock::now();
    if (left.count() <= 0) former_servers_.clear();
    forward::Guard guard = wanted_ ? *wanted_ : forward::Guard{};
    if (!former_servers_.empty()) {
        guard = stricter(guard, {{former_servers_.begin(), former_servers_.end()}, {wire::control_port}});
        relax_alarm_.set(left);
    }
    if (guard.is_empty()) return remove();
    try {
        table_->relax(guard);
        is_settled_ = former_servers_.empty();
    } catch (const std::runtime_error& failure) {
        log::warning("{}; until it works, more is refused than the file asks", failure.what());
        relax_alarm_.set(between_tries_to_relax);
    }
}

void Warden::remove() {
    meter_.watch_guard("");
    store_.forget(guard_group);
    table_.reset();
    keeper_.reset();
}

void Warden::hear(const host::Reply& reply) {
    if (const std::size_t count = keeper_ ? keeper_->hear(reply) : 0)
        log::warning("IPsec's policies were flushed under the IKE daemon; {} are put back", count);
}

void Warden::doubt_policies() {
    if (keeper_) keeper_->list_afresh();
}

}  // namespace lispgped::daemon
