#include "lispgped/api/control/server.hpp"

#include <boost/asio/io_context.hpp>
#include <boost/asio/local/stream_protocol.hpp>
#include <boost/asio/post.hpp>
#include <boost/asio/read_until.hpp>
#include <boost/asio/steady_timer.hpp>
#include <boost/asio/write.hpp>
#include <nlohmann/json.hpp>

#include "lispgped/api/capture_tap.hpp"
#include "lispgped/api/control/path.hpp"
#include "lispgped/api/control/seats.hpp"
#include "lispgped/api/measure.hpp"
#include "lispgped/api/reports/report.hpp"
#include "lispgped/api/send_stream.hpp"

namespace lispgped::api {
namespace {

using UnixStream = boost::asio::local::stream_protocol;

constexpr std::size_t max_control_clients = 64;
/// Workers never wake us, since that would cost them a system call.
constexpr std::chrono::milliseconds capture_poll{5};
constexpr std::size_t capture_write_size = 128 << 10;

class ControlClient : public std::enable_shared_from_this<ControlClient> {
public:
    ControlClient(boost::asio::io_context& io, UnixStream::socket socket, Backend& backend, CaptureTap& tap)
        : io_(io), socket_(std::move(socket)), timer_(socket_.get_executor()), backend_(backend), tap_(tap) {}

    void start(Seats& seats) {
        seat_ = seats.take([this] { hang_up(); });
        if (!seat_) return answer(error_line("the daemon has too many clients", false));
        hang_up_after(request_time);
        boost::asio::async_read_until(
            socket_, boost::asio::dynamic_buffer(text_, max_request_size + 1), '\n',
            [self = shared_from_this()](boost::system::error_code error, std::size_t size) {
                if (!self->socket_.is_open() || self->text_.empty()) return self->hang_up();
                // Without a newline it is too long or cut short, and the parser says which.
                self->serve(error ? self->text_ : self->text_.substr(0, size));
            });
    }

private:
    void serve(const std::string& line) {
        try {
            carry_out(parse_request(line));
        } catch (const BadRequest& error) {
            answer(error_line(error.what(), true));
        } catch (const std::exception& error) {
            answer(error_line(error.what(), false));
        }
    }

    void carry_out(const Request& request) {
        switch (request.command) {
            case Command::show:
                return answer_result(report_view(backend_, request));
            case Command::reload:
                return start_reload();
            case Command::lookup:
                return answer_result(
                    report_lookup(*backend_.snapshot(), request.tunnel, request.address, request.source));
            case Command::probe:
                return start_probe(request);
            case Command::capture:
                return start_capture(request);
        }
    }

    void answer(std::string line) { answer(just(std::move(line))); }

    void answer_result(Stream result) { answer(join(R"({"result":)", std::move(result), "}\n")); }

    void answer(Stream line) {
        if (seat_) seat_->reserved = false;
        const auto self = shared_from_this();
        std::make_shared<StreamSender<UnixStream::socket>>(
            socket_, "", std::move(line), [self] { self->hang_up_after(answer_time); },
            [self](bool) { self->hang_up(); })
            ->send();
    }

    void start_reload() {
        // Those who wait for a reload that hangs must not keep `show` out, so their seats are not reserved.
        hang_up_after(longest_reload);
        backend_.reload([&io = io_, weak = weak_from_this()](const ReloadResult& result) {
            boost::asio::post(io, [weak, line = result_line(to_text(report_reload(result)))] {
                if (const auto self = weak.lock()) self->answer(line);
            });
        });
    }

    void start_probe(const Request& request) {
        const auto tables = backend_.snapshot()->tables;
        const forward::Tunnel& tunnel = tunnel_named(*tables, request.tunnel);
        const forward::Peer& peer = peer_named(tunnel, request.peer);
        seat_->reserved = true;
        hang_up_after(answer_time);
        // The timer keeps us alive meanwhile.
        measure_peer(io_, backend_, tunnel, peer, [weak = weak_from_this()](const Json& rlocs) {
            if (const auto self = weak.lock()) self->answer(result_line(to_text(rlocs)));
        });
    }

    void start_capture(const Request& request) {
        if (!request.tunnel.empty()) tunnel_named(*backend_.snapshot()->tables, request.tunnel);
        Json reasons = Json::array();
        for (const auto& reason : forward::drop_names) reasons.push_back(reason.name);
        const std::string line = result_line(to_text({{"drop-reasons", reasons}}));
        capture_ = tap_.start(request.tunnel);
        seat_->reserved = true;
        set_timer({}, nullptr);
        records_.assign(line.begin(), line.end());
        send_records();
        wait_for_stop();
    }

    /// The client ends a capture by closing its sending half, and then gets what is left.
    void wait_for_stop() {
        text_.resize(max_request_size);
        socket_.async_read_some(boost::asio::buffer(text_),
                                [self = shared_from_this()](boost::system::error_code error, std::size_t) {
                                    if (!error) return self->wait_for_stop();
                                    self->stop_capture();
                                });
    }

    void stop_capture() {
        if (!capture_ || std::exchange(stopped_, true)) return;
        tap_.stop(capture_);
        seat_->reserved = false;
        const bool is_writing = socket_.is_open() && !records_.empty();
        if (is_writing) hang_up_after(answer_time);
    }

    void send_records() {
        if (!socket_.is_open()) return;
        capture_->drain(records_, capture_write_size);
        if (records_.empty() && !stopped_) return set_timer(capture_poll, &ControlClient::send_records);
        const bool last = records_.empty();
        if (last) capture_->finish(records_);
        if (stopped_) hang_up_after(answer_time);
        boost::asio::async_write(socket_, boost::asio::buffer(records_),
                                 [self = shared_from_this(), last](auto error, std::size_t) {
                                     if (error || last) return self->hang_up();
                                     self->records_.clear();
                                     self->set_timer({}, &ControlClient::send_records);
                                 });
    }

    void hang_up_after(std::chrono::seconds time) { set_timer(time, &ControlClient::hang_up); }

    /// Replaces the step that was due, even if its time has come: cancel() misses a timer that has fired.
    void set_timer(std::chrono::milliseconds time, void (ControlClient::*step)()) {
        timer_.expires_after(time);
        ++timer_turn_;
        if (step == nullptr) return;
        timer_.async_wait([self = shared_from_this(), step, turn = timer_turn_](boost::system::error_code) {
            if (turn == self->timer_turn_) (*self.*step)();
        });
    }

    void hang_up() {
        boost::system::error_code ignored;
        socket_.close(ignored);
        set_timer({}, nullptr);
        stop_capture();
    }

    boost::asio::io_context& io_;
    UnixStream::socket socket_;
    boost::asio::steady_timer timer_;
    std::uint64_t timer_turn_ = 0;
    Backend& backend_;
    CaptureTap& tap_;
    std::shared_ptr<Seats::Seat> seat_;
    /// The request, and then the answer.
    std::string text_;
    std::shared_ptr<Capture> capture_;
    std::vector<std::uint8_t> records_;
    bool stopped_ = false;
};

}  // namespace

class ControlServer::Listener {
public:
    Listener(boost::asio::io_context& io, const std::string& path, Backend& backend)
        : io_(io),
          acceptor_(io, UnixStream()),
          path_(acceptor_.native_handle(), path),
          pause_(io),
          backend_(backend),
          tap_(backend) {
        accept();
    }

private:
    void accept() {
        acceptor_.async_accept([this](boost::system::error_code error, UnixStream::socket socket) {
            if (!error) {
                std::make_shared<ControlClient>(io_, std::move(socket), backend_, tap_)->start(seats_);
                return accept();
            }
            pause_.expires_after(accept_pause);
            pause_.async_wait([this](boost::system::error_code) { accept(); });
        });
    }

    boost::asio::io_context& io_;
    UnixStream::acceptor acceptor_;
    SocketPath path_;
    boost::asio::steady_timer pause_;
    Backend& backend_;
    CaptureTap tap_;
    Seats seats_{max_control_clients};
};

ControlServer::ControlServer(boost::asio::io_context& io, const std::string& path, Backend& backend)
    : listener_(std::make_shared<Listener>(io, path, backend)) {}

ControlServer::~ControlServer() = default;

}  // namespace lispgped::api
