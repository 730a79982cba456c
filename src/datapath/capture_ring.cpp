#include "lispgped/datapath/capture_ring.hpp"

#include <algorithm>

namespace lispgped::datapath {

void CaptureRing::push(CaptureHeader header, wire::Bytes head, wire::Bytes body) {
    const std::uint64_t start = written_.load(std::memory_order_relaxed);
    const std::uint64_t end = start + capture_header_size + head.size() + body.size();
    header.lost = untold_losses();
    if (end - read_.load(std::memory_order_acquire) > octets_.size()) {
        return lost_.store(header.lost + 1, std::memory_order_relaxed);
    }
    header.payload_size = static_cast<std::uint32_t>(head.size() + body.size());
    Header octets;
    write_capture_header(header, octets);
    copy_in(start, octets);
    copy_in(start + capture_header_size, head);
    copy_in(end - body.size(), body);
    lost_.store(0, std::memory_order_relaxed);
    written_.store(end, std::memory_order_release);
}

bool CaptureRing::peek(Header& header) const {
    const std::uint64_t start = read_.load(std::memory_order_relaxed);
    if (start == written_.load(std::memory_order_acquire)) return false;
    copy_out(start, header);
    return true;
}

void CaptureRing::pop(wire::MutableBytes payload) {
    const std::uint64_t start = read_.load(std::memory_order_relaxed) + capture_header_size;
    copy_out(start, payload);
    read_.store(start + payload.size(), std::memory_order_release);
}

void CaptureRing::copy_in(std::uint64_t position, wire::Bytes from) {
    const std::size_t at = position % octets_.size();
    const std::size_t before_end = std::min(from.size(), octets_.size() - at);
    std::copy_n(from.data(), before_end, &octets_[at]);
    std::copy_n(from.data() + before_end, from.size() - before_end, octets_.data());
}

void CaptureRing::copy_out(std::uint64_t position, wire::MutableBytes to) const {
    const std::size_t at = position % octets_.size();
    const std::size_t before_end = std::min(to.size(), octets_.size() - at);
    std::copy_n(&octets_[at], before_end, to.data());
    std::copy_n(octets_.data(), to.size() - before_end, to.data() + before_end);
}

}  // namespace lispgped::datapath
