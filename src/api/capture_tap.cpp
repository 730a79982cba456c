#include "lispgped/api/capture_tap.hpp"

#include <fmt/core.h>

#include <algorithm>

#include "lispgped/host/udp/socket.hpp"

namespace lispgped::api {
namespace {

std::size_t ring_capacity(unsigned workers) {
    constexpr std::size_t mebibyte = 1 << 20;
    return std::clamp(16 * mebibyte / workers, mebibyte, 4 * mebibyte);
}

class CaptureObserver final : public forward::Observer {
public:
    CaptureObserver(std::size_t worker, std::vector<std::shared_ptr<Capture>> captures)
        : worker_(worker), captures_(std::move(captures)) {}

    void observe(const forward::Observation& packet) override {
        for (const auto& capture : captures_) capture->offer(worker_, packet);
    }

private:
    std::size_t worker_;
    std::vector<std::shared_ptr<Capture>> captures_;
};

}  // namespace

Capture::Capture(unsigned workers, std::string tunnel) : tunnel_(std::move(tunnel)) {
    while (rings_.size() < workers)
        rings_.push_back(std::make_unique<datapath::CaptureRing>(ring_capacity(workers)));
}

void Capture::offer(std::size_t worker, const forward::Observation& packet) {
    const std::string_view tunnel = packet.tunnel != nullptr ? packet.tunnel->name() : std::string_view();
    if (!tunnel_.empty() && tunnel != tunnel_) return;
    datapath::CaptureHeader header{
        .time = packet.time,
        .sent = packet.sent,
        .outer = {packet.source, packet.destination, packet.traffic_class, packet.ttl, packet.zero_checksum},
        .flow_label = packet.flow_label,
        .dialect = packet.dialect,
        .tunnel = tunnel};
    if (packet.drop) header.drop = static_cast<std::uint8_t>(*packet.drop);
    rings_[worker]->push(header, packet.head, packet.body);
}

void Capture::drain(std::vector<std::uint8_t>& out, std::size_t enough) {
    datapath::CaptureRing::Header octets;
    while (out.size() < enough) {
        datapath::CaptureRing* ring = oldest(octets);
        if (ring == nullptr) return;
        datapath::CaptureHeader header = datapath::read_capture_header(octets);
        wire::IpAddress& source = header.outer.source.address;
        if (header.sent && source.is_unspecified()) source = source_towards(header);
        out.resize(out.size() + datapath::capture_header_size + header.payload_size);
        datapath::write_capture_header(
            header, std::span(out).last(datapath::capture_header_size + header.payload_size));
        ring->pop(std::span(out).last(header.payload_size));
    }
}

void Capture::finish(std::vector<std::uint8_t>& out) const {
    datapath::CaptureHeader header{.last = true};
    for (const auto& ring : rings_) header.lost += ring->untold_losses();
    out.resize(out.size() + datapath::capture_header_size);
    datapath::write_capture_header(header, std::span(out).last(datapath::capture_header_size));
}

datapath::CaptureRing* Capture::oldest(datapath::CaptureRing::Header& header) const {
    datapath::CaptureRing* found = nullptr;
    datapath::CaptureRing::Header candidate;
    for (const auto& ring : rings_) {
        if (!ring->peek(candidate)) continue;
        if (found != nullptr &&
            datapath::read_capture_header(candidate).time >= datapath::read_capture_header(header).time)
            continue;
        found = ring.get();
        header = candidate;
    }
    return found;
}

wire::IpAddress Capture::source_towards(const datapath::CaptureHeader& packet) {
    const auto now = std::chrono::steady_clock::now();
    if (now >= sources_expire_) {
        sources_.clear();
        sources_expire_ = now + std::chrono::seconds(1);
    }
    const auto [known, is_new] = sources_.try_emplace(packet.outer.destination.address);
    if (is_new) {
        const auto path = host::socket_path(packet.outer.destination, std::nullopt, {});
        known->second = path ? path->source : packet.outer.source.address;
    }
    return known->second;
}

std::shared_ptr<Capture> CaptureTap::start(const std::string& tunnel) {
    if (captures_.size() >= max_captures) {
        throw std::runtime_error(fmt::format("{} captures are running, which is the limit", max_captures));
    }
    captures_.push_back(std::make_shared<Capture>(backend_.snapshot()->about.workers, tunnel));
    hand_to_workers();
    return captures_.back();
}

void CaptureTap::stop(const std::shared_ptr<Capture>& capture) {
    std::erase(captures_, capture);
    hand_to_workers();
}

void CaptureTap::hand_to_workers() {
    std::vector<std::shared_ptr<forward::Observer>> observers(
        captures_.empty() ? 0 : backend_.snapshot()->about.workers);
    for (std::size_t worker = 0; worker < observers.size(); ++worker) {
        observers[worker] = std::make_shared<CaptureObserver>(worker, captures_);
    }
    backend_.set_observers(observers);
}

}  // namespace lispgped::api
