#include "lispgped/api/metrics_server.hpp"

#include <boost/asio/io_context.hpp>
#include <boost/asio/ip/tcp.hpp>
#include <boost/asio/steady_timer.hpp>
#include <boost/beast/core/flat_buffer.hpp>
#include <boost/beast/http/empty_body.hpp>
#include <boost/beast/http/read.hpp>
#include <boost/beast/http/write.hpp>
#include <fmt/core.h>

#include <sstream>

#include "lispgped/api/control/seats.hpp"
#include "lispgped/api/reports/metrics.hpp"
#include "lispgped/api/send_stream.hpp"

namespace lispgped::api {
namespace {

namespace http = boost::beast::http;
using Tcp = boost::asio::ip::tcp;

constexpr std::size_t max_metrics_clients = 32;
constexpr std::uint32_t max_http_request_size = 8192;

/// One request for each connection.
class MetricsClient : public std::enable_shared_from_this<MetricsClient> {
public:
    MetricsClient(Tcp::socket socket, Backend& backend)
        : socket_(std::move(socket)), timer_(socket_.get_executor()), backend_(backend) {}

    void start(Seats& seats) {
        seat_ = seats.take([this] { hang_up(); });
        hang_up_after(request_time);
        request_.header_limit(max_http_request_size);
        http::async_read_header(socket_, received_, request_,
                                [self = shared_from_this()](boost::system::error_code error, std::size_t) {
                                    if (self->socket_.is_open()) self->serve(error);
                                });
    }

private:
    void serve(boost::system::error_code error) {
        if (error == http::error::header_limit || error == http::error::buffer_overflow) {
            return answer(http::status::request_header_fields_too_large, "the request is too large\n");
        }
        if (error == http::error::end_of_stream) return hang_up();
        if (error) return answer(http::status::bad_request, "the request is malformed\n");
        const auto& request = request_.get();
        if (request.target().substr(0, request.target().find('?')) != "/metrics") {
            return answer(http::status::not_found, "see /metrics\n");
        }
        if (request.method() != http::verb::get && request.method() != http::verb::head) {
            response_.set(http::field::allow, "GET, HEAD");
            return answer(http::status::method_not_allowed, "use GET\n");
        }
        try {
            send_metrics();
        } catch (const std::exception& failure) {
            answer(http::status::internal_server_error, fmt::format("{}\n", failure.what()));
        }
    }

    void send_metrics() {
        constexpr std::size_t most_held = 128 << 10;
        Stream rest = metrics_text(backend_);
        std::string body;
        bool has_more = true;
        while (has_more && body.size() < most_held) has_more = rest.next(body);
        if (!has_more) return answer(http::status::ok, body);
        // Without a length the body ends with the connection, so one that is cut short must end in a reset.
        set_reset_on_close(true);
        send(http::status::ok, join(just(std::move(body)), std::move(rest)));
    }

    void answer(http::status status, const std::string& body) {
        response_.content_length(body.size());
        send(status, just(body));
    }

    void send(http::status status, Stream body) {
        response_.result(status);
        response_.set(http::field::content_type, "text/plain; version=0.0.4; charset=utf-8");
        response_.keep_alive(false);
        std::ostringstream head;
        head << response_.base();
        const auto self = shared_from_this();
        std::make_shared<StreamSender<Tcp::socket>>(
            socket_, head.str(), request_.get().method() == http::verb::head ? just("") : std::move(body),
            [self] { self->hang_up_after(answer_time); },
            [self](bool is_whole) { is_whole ? self->finish() : self->hang_up(); })
            ->send();
    }

    void set_reset_on_close(bool wanted) {
        boost::system::error_code ignored;
        socket_.set_option(Tcp::socket::linger(wanted, 0), ignored);
    }

    void finish() {
        set_reset_on_close(false);
        boost::system::error_code ignored;
        socket_.shutdown(Tcp::socket::shutdown_send, ignored);
        hang_up_after(request_time);
        discard_input();
    }

    /// Closing with input unread would reset the connection, and could take the answer with it.
    void discard_input() {
        received_.clear();
        socket_.async_read_some(received_.prepare(max_http_request_size),
                                [self = shared_from_this()](boost::system::error_code error, std::size_t) {
                                    if (error) return self->hang_up();
                                    self->discard_input();
                                });
    }

    void hang_up_after(std::chrono::seconds time) {
        timer_.expires_after(time);
        timer_.async_wait([self = shared_from_this()](boost::system::error_code cancelled) {
            const bool is_due = self->timer_.expiry() <= std::chrono::steady_clock::now();
            if (!cancelled && is_due) self->hang_up();
        });
    }

    void hang_up() {
        boost::system::error_code ignored;
        socket_.close(ignored);
        timer_.cancel();
    }

    Tcp::socket socket_;
    boost::asio::steady_timer timer_;
    Backend& backend_;
    std::shared_ptr<Seats::Seat> seat_;
    boost::beast::flat_buffer received_{max_http_request_size};
    http::request_parser<http::empty_body> request_;
    http::response<http::empty_body> response_;
};

}  // namespace

class MetricsServer::Listener : public std::enable_shared_from_this<Listener> {
public:
    Listener(boost::asio::io_context& io, const wire::Endpoint& endpoint, Backend& backend)
        : acceptor_(io), pause_(io), backend_(backend) {
        const Tcp::endpoint where(boost::asio::ip::make_address(endpoint.address.to_string()), endpoint.port);
        // As for RLOCs, the address need not exist yet.
        const int on = 1;
        boost::system::error_code error;
        acceptor_.open(where.protocol(), error);
        if (!error) setsockopt(acceptor_.native_handle(), IPPROTO_IP, IP_FREEBIND, &on, sizeof on);
        if (!error) acceptor_.set_option(Tcp::acceptor::reuse_address(true), error);
        if (!error) acceptor_.bind(where, error);
        if (!error) acceptor_.listen(Tcp::acceptor::max_listen_connections, error);
        if (error) {
            throw std::runtime_error(
                fmt::format("metrics: listen on {}: {}", endpoint.to_string(), error.message()));
        }
    }

    void accept() {
        if (!acceptor_.is_open()) return;
        acceptor_.async_accept(
            [self = shared_from_this()](boost::system::error_code error, Tcp::socket socket) {
                if (!self->acceptor_.is_open()) return;
                if (!error) {
                    std::make_shared<MetricsClient>(std::move(socket), self->backend_)->start(self->seats_);
                    return self->accept();
                }
                self->pause_.expires_after(accept_pause);
                self->pause_.async_wait([self](boost::system::error_code) { self->accept(); });
            });
    }

    void close() {
        boost::system::error_code ignored;
        acceptor_.close(ignored);
        seats_.hang_up_on_all();
    }

private:
    Tcp::acceptor acceptor_;
    boost::asio::steady_timer pause_;
    Backend& backend_;
    Seats seats_{max_metrics_clients};
};

MetricsServer::MetricsServer(boost::asio::io_context& io, const wire::Endpoint& endpoint, Backend& backend)
    : listener_(std::make_shared<Listener>(io, endpoint, backend)) {
    listener_->accept();
}

MetricsServer::~MetricsServer() {
    listener_->close();
}

}  // namespace lispgped::api
