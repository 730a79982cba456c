#include "lispgped/api/measure.hpp"

#include <boost/asio/io_context.hpp>
#include <boost/asio/ip/udp.hpp>
#include <boost/asio/post.hpp>
#include <boost/asio/steady_timer.hpp>
#include <fmt/core.h>
#include <nlohmann/json.hpp>

#include "lispgped/host/udp/socket.hpp"
#include "lispgped/mapping/control_plane.hpp"
#include "lispgped/mapping/probing/path_survey.hpp"

namespace lispgped::api {
namespace {

boost::asio::ip::udp::endpoint to_udp_endpoint(const wire::Endpoint& endpoint) {
    return {boost::asio::ip::make_address(endpoint.address.to_string()), endpoint.port};
}

/// The rows of one `probe`, which are handed over when the last is filled in.
struct ProbeReport {
    boost::asio::io_context& io;
    Backend& backend;
    /// What the tunnel registers, which tells our address beyond a NAT.
    std::vector<config::SiteLocator> locators;
    nlohmann::ordered_json rows = nlohmann::ordered_json::array();
    std::size_t missing = 0;
    std::function<void(nlohmann::ordered_json)> done;
};

/// Runs a PathSurvey on a socket of its own, whose datagrams carry DF and whose errors are this path's.
class RlocMeasurement : public std::enable_shared_from_this<RlocMeasurement> {
public:
    RlocMeasurement(boost::asio::io_context& io, std::shared_ptr<ProbeReport> report, std::size_t row,
                    const wire::IpAddress& rloc, const wire::Eid& eid)
        : report_(std::move(report)),
          row_(row),
          rloc_(rloc),
          eid_(eid),
          socket_(io),
          control_port_(io),
          timer_(io) {}

    void start(const std::optional<host::SocketPath>& path, const forward::Domain& domain) {
        if (!path) return finish("no route to this RLOC, or our local address is missing");
        kernel_mtu_ = path->mtu;
        source_ = path->source;
        survey_.emplace(rloc_.family(), path->mtu, std::chrono::steady_clock::now());

        const auto remote = to_udp_endpoint({rloc_, wire::control_port});
        boost::system::error_code error;
        socket_.open(remote.protocol(), error);
        if (!error) socket_.non_blocking(true, error);
        if (!error && !host::enter_domain(socket_.native_handle(), domain))
            error.assign(errno, boost::system::system_category());
        if (!error) socket_.bind(to_udp_endpoint({source_, 0}), error);
        if (!error) socket_.connect(remote, error);
        if (error) return finish("cannot send: " + error.message());
        const int fd = socket_.native_handle();
        const bool whole = rloc_.is_ipv4()
                               ? host::set_option(fd, IPPROTO_IP, IP_MTU_DISCOVER, IP_PMTUDISC_DO)
                               : host::set_option(fd, IPPROTO_IPV6, IPV6_MTU_DISCOVER, IPV6_PMTUDISC_DO);
        if (!whole) return finish("cannot forbid fragmentation");
        listen(socket_);
        borrow_control_port(remote, domain);
        send_next();
    }

private:
    /// Some routers answer to 4342, whatever port asked. If the daemon has that port, it passes answers on.
    void borrow_control_port(const boost::asio::ip::udp::endpoint& remote, const forward::Domain& domain) {
        boost::system::error_code error;
        control_port_.open(remote.protocol(), error);
        if (error || report_->backend.control_totals().is_open) return;
        host::enter_domain(control_port_.native_handle(), domain);
        control_port_.non_blocking(true, error);
        control_port_.set_option(boost::asio::socket_base::reuse_address(true), error);
        control_port_.bind(to_udp_endpoint({source_, wire::control_port}), error);
        if (!error) control_port_.connect(remote, error);
        if (!error) return listen(control_port_);
        control_port_.close(error);
    }

    wire::IpAddress public_source() const {
        const auto locator = std::ranges::find(report_->locators, source_, &config::SiteLocator::local);
        return locator != report_->locators.end() ? locator->address : source_;
    }

    void on_answer(std::uint64_t nonce) {
        const auto now = std::chrono::steady_clock::now();
        if (socket_.is_open() && survey_->on_reply(nonce, now)) wait_until(now);
    }

    void send_next() {
        const auto now = std::chrono::steady_clock::now();
        const auto trial = survey_->next(now);
        if (!trial) return finish(survey_->received() > 0 ? std::string{} : explain_silence());

        // Receivers ignore what follows the last record, so zeros bring a probe to any size.
        std::vector<std::uint8_t> octets = mapping::encode_probe(trial->nonce, public_source(), eid_);
        octets.resize(std::max(octets.size(), trial->payload_size));
        report_->backend.await_probe_reply(
            trial->nonce, [&io = report_->io, weak = weak_from_this(), nonce = trial->nonce] {
                boost::asio::post(io, [weak, nonce] {
                    if (const auto self = weak.lock()) self->on_answer(nonce);
                });
            });
        boost::system::error_code error;
        socket_.send(boost::asio::buffer(octets), 0, error);
        if (error) last_error_ = error;
        wait_until(error ? now : trial->deadline);
    }

    void wait_until(mapping::Time time) {
        timer_.expires_at(time);
        timer_.async_wait([self = shared_from_this(), wait = ++waits_](boost::system::error_code) {
            if (wait == self->waits_ && self->socket_.is_open()) self->send_next();
        });
    }

    void listen(boost::asio::ip::udp::socket& socket) {
        socket.async_wait(boost::asio::socket_base::wait_read,
                          [self = shared_from_this(), &socket](boost::system::error_code) {
                              if (socket.is_open()) self->receive(socket);
                          });
    }

    void receive(boost::asio::ip::udp::socket& socket) {
        boost::system::error_code error;
        const std::size_t size = socket.receive(boost::asio::buffer(buffer_), 0, error);
        const wire::ControlMessage message = wire::parse_control(wire::Bytes{buffer_}.first(size));
        if (const auto* reply = std::get_if<wire::MapReply>(&message)) {
            on_answer(reply->nonce);
            // A reload may want that port.
            if (&socket == &socket_) control_port_.close(error);
        } else if (error && error != boost::asio::error::would_block) {
            last_error_ = error;
            wait_until(std::chrono::steady_clock::now());
        }
        listen(socket);
    }

    std::string explain_silence() const {
        constexpr std::string_view hint =
            "lispgped listens there only with probe, mapping or map-server in its file";
        if (last_error_ == boost::asio::error::connection_refused) {
            return fmt::format("the host is up, but UDP 4342 is closed; {}", hint);
        }
        if (last_error_) return "no answer on UDP 4342: " + last_error_.message();
        return fmt::format("no answer on UDP 4342: the host is down, filters the port, or lacks this IID; {}",
                           hint);
    }

    void finish(const std::string& error) {
        boost::system::error_code ignored;
        socket_.close(ignored);
        control_port_.close(ignored);
        timer_.cancel();

        using Json = nlohmann::ordered_json;
        const bool answered = survey_ && survey_->received() > 0;
        const auto measured = survey_ ? survey_->path_mtu() : std::nullopt;
        const auto mtu = measured ? measured : kernel_mtu_;
        const auto micros =
            answered ? std::chrono::ceil<std::chrono::microseconds>(survey_->round_trip()).count() : 0;
        report_->rows[row_] = {{"address", rloc_.to_string()},
                               {"answered", answered},
                               {"sent", survey_ ? survey_->sent() : 0},
                               {"received", survey_ ? survey_->received() : 0},
                               {"rtt-ms", answered ? Json(static_cast<double>(micros) / 1000) : Json()},
                               {"path-mtu", mtu ? Json(*mtu) : Json()},
                               {"path-mtu-measured", measured.has_value()},
                               {"error", error.empty() ? Json() : Json(error)}};
        if (--report_->missing == 0) report_->done(std::move(report_->rows));
    }

    std::shared_ptr<ProbeReport> report_;
    std::size_t row_;
    wire::IpAddress rloc_;
    wire::IpAddress source_;
    wire::Eid eid_;
    std::optional<unsigned> kernel_mtu_;
    std::optional<mapping::PathSurvey> survey_;
    boost::asio::ip::udp::socket socket_, control_port_;
    boost::asio::steady_timer timer_;
    /// Tells the latest wait from one that had already fired when it was replaced.
    unsigned waits_ = 0;
    boost::system::error_code last_error_;
    std::array<std::uint8_t, 2048> buffer_{};
};

}  // namespace

void measure_peer(boost::asio::io_context& io, Backend& backend, const forward::Tunnel& tunnel,
                  const forward::Peer& peer, std::function<void(nlohmann::ordered_json)> done) {
    const auto report = std::make_shared<ProbeReport>(ProbeReport{io, backend});
    if (tunnel.mapping) report->locators = tunnel.mapping->locators;
    report->done = std::move(done);
    const wire::Eid eid = mapping::probe_eid(*tunnel.settings, peer);
    for (const forward::Locator& locator : peer.locators) {
        if (!locator.endpoint.address.is_unicast()) continue;
        boost::asio::post(io, [measurement = std::make_shared<RlocMeasurement>(io, report, report->missing++,
                                                                               locator.endpoint.address, eid),
                               domain = locator.path().way().domain,
                               path = host::socket_path(locator.endpoint, locator.path().local,
                                                        locator.path().way().domain)] {
            measurement->start(path, domain);
        });
    }
    if (report->missing == 0) boost::asio::post(io, [report] { report->done(std::move(report->rows)); });
}

}  // namespace lispgped::api
