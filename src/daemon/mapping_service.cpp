#include "lispgped/daemon/mapping_service.hpp"

#include <boost/asio/io_context.hpp>
#include <boost/asio/steady_timer.hpp>
#include <nlohmann/json.hpp>

#include "lispgped/daemon/log.hpp"
#include "lispgped/mapping/control_plane.hpp"
#include "mapping_measure.hpp"
#include "mapping_socket.hpp"

namespace lispgped::daemon {

class MappingService::Engine {
public:
    Engine(boost::asio::io_context& loop, api::Backend& daemon, Publish publish)
        : io(loop), backend(daemon), publish_(std::move(publish)), timer_(loop) {
        context.route_source = [this](const wire::IpAddress& remote) {
            return backend.source_address({.endpoint = {remote, wire::control_port}});
        };
    }

    void prepare(const config::Settings& settings) {
        prepared_.clear();
        Sockets next;
        for (const wire::IpAddress& address : mapping::control_addresses(settings)) {
            try {
                const auto kept = std::ranges::find(sockets_, address, &MappingSocket::address);
                next.push_back(
                    kept != sockets_.end() ? *kept : std::make_shared<MappingSocket>(io, address, sockets_));
            } catch (const std::system_error& failure) {
                // A kernel without IPv6 still serves IPv4.
                if (failure.code().value() != EAFNOSUPPORT) throw;
            }
        }
        prepared_ = std::move(next);
    }

    void commit() {
        for (const auto& socket : prepared_) {
            if (std::ranges::count(sockets_, socket) > 0) continue;
            sockets_.push_back(socket);
            listen(socket);
        }
        // Before the old sockets close, as withdrawals leave by them.
        step([&] { plane.configure(context, backend.settings().map_server, backend.tables()); });
        sockets_ = prepared_;
    }

    /// Gives the control plane an input at the present time, and carries out what comes of it.
    template <typename Input>
    void step(Input input) {
        context.now = std::chrono::steady_clock::now();
        context.wall_clock =
            std::chrono::nanoseconds{std::chrono::system_clock::now().time_since_epoch()}.count();
        input();
        plane.advance(context);
        for (const mapping::Datagram& datagram : std::exchange(context.datagrams, {})) send(datagram);
        for (const mapping::Note& note : std::exchange(context.notes, {})) {
            log::write(note.warning ? config::LogLevel::warning : config::LogLevel::info, note.text);
        }
        set_timer();
    }

    bool is_open() const { return !sockets_.empty(); }

    boost::asio::io_context& io;
    api::Backend& backend;
    mapping::Context context;
    mapping::ControlPlane plane;

private:
    using Sockets = std::vector<std::shared_ptr<MappingSocket>>;

    /// Datagrams read before the control thread's other work gets a turn.
    static constexpr int batch = 64;

    void listen(const std::shared_ptr<MappingSocket>& socket) {
        socket->socket().async_wait(boost::asio::socket_base::wait_read,
                                    [this, weak = std::weak_ptr{socket}](boost::system::error_code error) {
                                        const auto open = weak.lock();
                                        if (error || !open) return;
                                        step([&] { drain(*open); });
                                        listen(open);
                                    });
    }

    void drain(MappingSocket& socket) {
        for (int i = 0; i < batch; ++i) {
            const auto arrival = socket.receive(buffer_);
            if (!arrival) return;
            plane.receive(context, *arrival);
        }
    }

    /// The socket bound to the datagram's source, or else the likeliest of its family.
    MappingSocket* socket_for(const mapping::Datagram& datagram) const {
        MappingSocket* best = nullptr;
        for (const auto& socket : sockets_) {
            if (socket->address().family() != datagram.to.address.family()) continue;
            if (socket->address() == datagram.from) return socket.get();
            if (best == nullptr || socket->address().is_unspecified()) best = socket.get();
        }
        return best;
    }

    void send(const mapping::Datagram& datagram) {
        MappingSocket* socket = socket_for(datagram);
        const std::error_code error = socket != nullptr
                                          ? socket->send(datagram)
                                          : std::make_error_code(std::errc::address_not_available);
        if (!error) return;
        ++context.counters[mapping::Activity::send_failed];
        if (complaints_.allow(context.now)) {
            log::debug("control plane: send to {}: {}", datagram.to.to_string(), error.message());
        }
    }

    void set_timer() {
        const mapping::Time due =
            std::min(plane.deadline(), plane.has_news() ? next_publication_ : mapping::never);
        if (due == timer_due_) return;
        timer_due_ = due;
        timer_.cancel();
        if (due == mapping::never) return;
        timer_.expires_at(due);
        timer_.async_wait([this](boost::system::error_code error) {
            if (error) return;
            timer_due_ = mapping::never;
            step([&] { publish_news(); });
        });
    }

    void publish_news() {
        if (!plane.has_news() || context.now < next_publication_) return;
        for (auto& [tunnel, mappings] : plane.take_news()) publish_(tunnel, std::move(mappings));
        plane.follow(context, backend.tables());
        // However large the cache and fast it changes, rebuilding tables takes at most a fifth of our time.
        const mapping::Time began = std::exchange(context.now, std::chrono::steady_clock::now());
        next_publication_ = context.now + 4 * (context.now - began);
    }

    Publish publish_;
    Sockets sockets_;
    Sockets prepared_;
    boost::asio::steady_timer timer_;
    mapping::Time timer_due_ = mapping::never;
    mapping::Time next_publication_;
    mapping::Pace complaints_{1, 5};
    std::array<std::uint8_t, 65536> buffer_{};
};

MappingService::MappingService(boost::asio::io_context& io, api::Backend& backend, Publish publish)
    : engine_(std::make_shared<Engine>(io, backend, std::move(publish))) {}

MappingService::~MappingService() = default;

void MappingService::prepare(const config::Settings& settings) {
    engine_->prepare(settings);
}

void MappingService::commit() {
    engine_->commit();
}

void MappingService::ask(const forward::Query& query) {
    if (is_open()) engine_->step([&] { engine_->plane.ask(engine_->context, query); });
}

bool MappingService::is_open() const {
    return engine_->is_open();
}

nlohmann::ordered_json MappingService::rows() const {
    return engine_->plane.rows(std::chrono::steady_clock::now());
}

std::size_t MappingService::cache_size(const std::string& tunnel) const {
    return engine_->plane.cache_size(tunnel);
}

std::size_t MappingService::registered_eids() const {
    return engine_->plane.registered_eids();
}

const mapping::Counters& MappingService::counters() const {
    return engine_->context.counters;
}

nlohmann::ordered_json MappingService::counters_json() const {
    const auto by_name = [](const auto& names, const auto& counts) {
        nlohmann::ordered_json object;
        for (std::size_t i = 0; i < names.size(); ++i) object[std::string{names[i].name}] = counts[i];
        return object;
    };
    return {{"refusals", by_name(mapping::refusal_names, counters().refusals)},
            {"activities", by_name(mapping::activity_names, counters().activities)}};
}

void MappingService::probe(const forward::Tunnel& tunnel, const forward::Peer& peer,
                           std::function<void(nlohmann::ordered_json)> done) {
    measure_peer(engine_->io, engine_->backend, tunnel, peer, std::move(done));
}

}  // namespace lispgped::daemon
