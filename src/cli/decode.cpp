#include <fmt/core.h>
#include <nlohmann/json.hpp>
#include <pcap/pcap.h>

#include <algorithm>
#include <memory>

#include "lispgped/cli/client.hpp"
#include "lispgped/cli/views/terminal.hpp"
#include "lispgped/cli/views/units.hpp"
#include "lispgped/dissect/dissect.hpp"
#include "lispgped/dissect/moments.hpp"

namespace lispgped::cli {
namespace {

using CaptureFile = std::unique_ptr<pcap_t, decltype(&pcap_close)>;

[[noreturn]] void refuse_file(const std::string& path, std::string_view why) {
    // libpcap names the file in some of its messages only.
    throw Failure(exit_failed,
                  why.starts_with(path + ':') ? std::string(why) : fmt::format("{}: {}", path, why));
}

CaptureFile open_capture_file(const std::string& path) {
    std::array<char, PCAP_ERRBUF_SIZE> error{};
    CaptureFile file(pcap_open_offline(path.c_str(), error.data()), pcap_close);
    if (!file) refuse_file(path, error.data());
    return file;
}

dissect::Link link_of(const std::string& path, int type) {
    if (type == DLT_EN10MB) return dissect::Link::ethernet;
    if (type == DLT_RAW || type == DLT_IPV4 || type == DLT_IPV6) return dissect::Link::raw_ip;
    if (type == DLT_LINUX_SLL) return dissect::Link::cooked;
    if (type == DLT_LINUX_SLL2) return dissect::Link::cooked2;
    if (type == DLT_NULL || type == DLT_LOOP) return dissect::Link::loopback;
    refuse_file(path, fmt::format("its link type, {}, is none of Ethernet, raw IP, Linux cooked and loopback",
                                  pcap_datalink_val_to_description_or_dlt(type)));
}

/// A damaged file can hold any time at all.
std::chrono::nanoseconds moment_of(const timeval& stamp) {
    return std::chrono::seconds(std::clamp<std::int64_t>(stamp.tv_sec, 0, 0xffffffff)) +
           std::chrono::microseconds(std::clamp<std::int64_t>(stamp.tv_usec, 0, 999'999));
}

void print_explanation(std::uint64_t number, std::chrono::nanoseconds moment, const Json& packet) {
    const std::string ends = text_of(packet.at("source")) + " > " + text_of(packet.at("destination"));
    fmt::print("{} {} {}, {}\n", number, dissect::time_of_day(moment), styled(ends, Style::bold),
               printable(text_of(packet.at("outer").at("summary"))));
    for (const Json& layer : packet.at("layers")) {
        // A control message has a clause for each record.
        std::string summary = printable(text_of(layer.at("summary")));
        for (std::size_t at = 0; (at = summary.find("; ", at)) != std::string::npos;) {
            summary.replace(at, 2, "\n        ");
        }
        fmt::print("    {}\n", summary);
    }
    for (const Json& note : packet.at("notes"))
        fmt::print("    {}\n", styled("note: " + text_of(note), Style::warning));
    if (packet.contains("error")) {
        fmt::print("    {}\n", styled("malformed: " + text_of(packet.at("error")), Style::bad));
    }
}

}  // namespace

int decode(const CommonOptions& common, const DecodeOptions& options) {
    const CaptureFile file = open_capture_file(options.file);
    const dissect::Link link = link_of(options.file, pcap_datalink(file.get()));
    std::uint64_t number = 0;
    std::uint64_t skipped = 0;
    pcap_pkthdr* header = nullptr;
    const std::uint8_t* octets = nullptr;
    int status = 0;
    while ((status = pcap_next_ex(file.get(), &header, &octets)) == 1) {
        ++number;
        const Json packet = dissect::dissect({link, {octets, header->caplen}, header->len}, options.reading);
        if (packet.is_null()) {
            ++skipped;
        } else if (common.json) {
            Json line{{"frame", number}, {"time", dissect::utc_timestamp(moment_of(header->ts))}};
            line.update(packet);
            fmt::print("{}\n", api::to_text(line));
        } else {
            print_explanation(number, moment_of(header->ts), packet);
        }
        if (options.file == "-") std::fflush(stdout);  // it may be a live capture
    }
    if (skipped != 0) {
        complain(fmt::format("skipped {} of {} as neither LISP nor NSH{}", skipped, counted(number, "frame"),
                             skipped == number ? "; --port adds a data port" : ""));
    }
    if (status == PCAP_ERROR) {
        refuse_file(options.file, fmt::format("after frame {}: {}", number, pcap_geterr(file.get())));
    }
    return exit_done;
}

}  // namespace lispgped::cli
