#include <fcntl.h>
#include <fmt/core.h>
#include <nlohmann/json.hpp>
#include <unistd.h>

#include <cstring>
#include <memory>

#include "lispgped/cli/client.hpp"
#include "lispgped/cli/interrupt.hpp"
#include "lispgped/cli/pcapng.hpp"
#include "lispgped/cli/views/terminal.hpp"
#include "lispgped/cli/views/units.hpp"
#include "lispgped/dissect/dissect.hpp"
#include "lispgped/dissect/moments.hpp"

namespace lispgped::cli {
namespace {

/// After an interrupt: how long we go on printing what was waiting, and how long we wait for it.
constexpr std::chrono::milliseconds print_after_stop{500}, wait_after_stop{10000};

/// Takes records, and puts them out as text, JSON or pcapng.
class CaptureOutput {
public:
    CaptureOutput(const CaptureOptions& options, bool json, Json drop_reasons)
        : options_(options), json_(json), drop_reasons_(std::move(drop_reasons)) {
        if (options.output.empty()) return;
        if (options.output != "-") open_file();
        write(pcapng_start(options.tunnel.empty() ? "lispgped" : options.tunnel));
        flush();
    }

    void add(const datapath::CaptureHeader& header, wire::Bytes payload) {
        ++captured_;
        lost_ += header.lost;
        const auto packet = rebuild_datagram(header, payload);
        if (!options_.output.empty()) return write(pcapng_packet(header, packet, comment(header)));
        const dissect::Options as_data{.ports = {header.outer.destination.port}, .dialect = header.dialect};
        const Json fields = dissect::dissect({dissect::Link::raw_ip, packet, packet.size()}, as_data);
        json_ ? print_fields(header, fields) : print_line(header, fields);
    }
    void lose(std::uint64_t count) { lost_ += count; }
    bool is_full() const { return options_.count != 0 && captured_ == options_.count; }

    void flush() {
        if (std::fflush(stream()) != 0) fail("write");
    }

    void finish() {
        if (!options_.output.empty())
            write(pcapng_end(std::chrono::system_clock::now().time_since_epoch(), lost_));
        flush();
        complain(fmt::format("{} captured, {} missed by the capture", counted(captured_, "packet"), lost_));
    }

private:
    void open_file() {
        // It will hold other people's traffic.
        const int descriptor = open(options_.output.c_str(), O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC, 0600);
        if (descriptor >= 0) file_.reset(fdopen(descriptor, "wb"));
        if (!file_) fail("open");
    }

    std::FILE* stream() const { return file_ ? file_.get() : stdout; }

    void write(wire::Bytes block) {
        if (std::fwrite(block.data(), block.size(), 1, stream()) != 1) fail("write");
    }

    [[noreturn]] void fail(const char* action) const {
        const char* why = std::strerror(errno);
        const bool named = !options_.output.empty() && options_.output != "-";
        throw Failure(exit_failed,
                      fmt::format("{} {}: {}", action, named ? options_.output : "standard output", why));
    }

    static const char* verdict(const datapath::CaptureHeader& header) {
        return header.drop ? "dropped" : header.sent ? "sent" : "delivered";
    }

    Json reason(const datapath::CaptureHeader& header) const {
        return header.drop ? drop_reasons_.at(*header.drop) : Json();
    }

    std::string full_verdict(const datapath::CaptureHeader& header) const {
        return header.drop ? "dropped: " + text_of(reason(header)) : verdict(header);
    }

    std::string comment(const datapath::CaptureHeader& header) const {
        return full_verdict(header) +
               (header.tunnel.empty() ? "" : fmt::format(" (tunnel {})", header.tunnel));
    }

    void print_fields(const datapath::CaptureHeader& header, const Json& fields) const {
        Json packet{{"time", dissect::utc_timestamp(header.time)},
                    {"tunnel", header.tunnel.empty() ? Json() : Json(header.tunnel)},
                    {"direction", header.sent ? "out" : "in"},
                    {"verdict", verdict(header)},
                    {"drop", reason(header)},
                    {"missed", header.lost}};
        if (fields.is_object()) packet.update(fields);
        fmt::print("{}\n", api::to_text(packet));
    }

    void print_line(const datapath::CaptureHeader& header, const Json& fields) const {
        if (header.lost != 0) {
            fmt::print("{}\n",
                       styled(fmt::format("... {} missed", counted(header.lost, "packet")), Style::warning));
        }
        std::string inside;
        if (fields.is_object()) {
            for (const Json& layer : fields.at("layers")) inside += " | " + text_of(layer.at("summary"));
            if (fields.contains("error")) inside += " | malformed: " + text_of(fields.at("error"));
        }
        fmt::print("{} {} {:<3} {} {} > {}{}\n", dissect::time_of_day(header.time),
                   printable(header.tunnel.empty() ? "-" : header.tunnel), header.sent ? "out" : "in",
                   styled('[' + full_verdict(header) + ']', header.drop ? Style::bad : Style::good),
                   header.outer.source.to_string(), header.outer.destination.to_string(), printable(inside));
    }

    const CaptureOptions& options_;
    bool json_;
    Json drop_reasons_;
    std::unique_ptr<std::FILE, int (*)(std::FILE*)> file_{nullptr, std::fclose};
    std::uint64_t captured_ = 0;
    std::uint64_t lost_ = 0;
};

/// Uses up the whole records in `received`. Returns whether the capture is complete.
bool take_records(std::string& received, CaptureOutput& output, bool only_count) {
    wire::Bytes rest(reinterpret_cast<const std::uint8_t*>(received.data()), received.size());
    while (rest.size() >= datapath::capture_header_size) {
        const datapath::CaptureHeader header = datapath::read_capture_header(rest);
        if (rest.size() - datapath::capture_header_size < header.payload_size) break;
        if (header.last || only_count) {
            output.lose(header.lost + (header.last ? 0 : 1));
        } else {
            output.add(header, rest.subspan(datapath::capture_header_size, header.payload_size));
        }
        if (header.last || output.is_full()) return true;
        rest = rest.subspan(datapath::capture_header_size + header.payload_size);
    }
    received.erase(0, received.size() - rest.size());
    return false;
}

/// False if the daemon went away first.
bool follow_capture(Connection& connection, CaptureOutput& output, bool prints) {
    using Clock = std::chrono::steady_clock;
    std::optional<Clock::time_point> stopped;
    while (!take_records(connection.received(), output,
                         prints && stopped && Clock::now() > *stopped + print_after_stop)) {
        output.flush();
        if (interrupted() && !stopped) {
            connection.stop_sending();
            stopped = Clock::now();
        }
        const Connection::Input input = connection.receive(std::chrono::milliseconds(100));
        const bool overdue = stopped && Clock::now() > *stopped + wait_after_stop;
        if (input == Connection::Input::ended || (input == Connection::Input::none_yet && overdue))
            return false;
    }
    return true;
}

}  // namespace

int capture(const CommonOptions& common, const CaptureOptions& options) {
    if (common.json && !options.output.empty()) throw Failure(exit_usage, "-w excludes --json");
    if (options.output == "-" && isatty(STDOUT_FILENO) != 0) {
        throw Failure(exit_usage, "pcapng is not for a terminal; give -w a file, or pipe it");
    }
    Connection connection(common);
    // Asked first, so that a refusal leaves an existing file alone.
    const Json started = connection.ask({.command = api::Command::capture, .tunnel = options.tunnel});
    CaptureOutput output(options, common.json, started.at("drop-reasons"));
    catch_interrupts();
    complain(fmt::format("capturing on {}; Ctrl-C stops",
                         options.tunnel.empty() ? "all tunnels" : options.tunnel));
    const bool complete = follow_capture(connection, output, options.output.empty());
    output.finish();
    if (!complete) throw Failure(exit_unreachable, "the daemon went away");
    return exit_done;
}

}  // namespace lispgped::cli
