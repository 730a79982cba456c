#pragma once

#include <map>

#include "lispgped/api/backend.hpp"
#include "lispgped/datapath/capture_ring.hpp"

namespace lispgped::api {

inline constexpr std::size_t max_captures = 4;

/// One reader's packets. Its rings are its own, so a slow reader costs the others nothing.
class Capture {
public:
    /// An empty `tunnel` takes every packet.
    Capture(unsigned workers, std::string tunnel);

    /// For a worker.
    void offer(std::size_t worker, const forward::Observation& packet);

    /// Appends waiting records, oldest first, until there are none or `out` has grown to `enough`.
    void drain(std::vector<std::uint8_t>& out, std::size_t enough);
    /// Appends the last record. For a capture that has been stopped and drained.
    void finish(std::vector<std::uint8_t>& out) const;

private:
    datapath::CaptureRing* oldest(datapath::CaptureRing::Header& header) const;
    wire::IpAddress source_towards(const datapath::CaptureHeader& packet);

    const std::string tunnel_;
    std::vector<std::unique_ptr<datapath::CaptureRing>> rings_;
    /// What the kernel chose for each destination, and when we forget it.
    std::map<wire::IpAddress, wire::IpAddress> sources_;
    forward::Time sources_expire_;
};

/// Gives the workers observers while somebody captures, and none otherwise.
class CaptureTap {
public:
    explicit CaptureTap(Backend& backend) : backend_(backend) {}

    /// Throws beyond max_captures.
    std::shared_ptr<Capture> start(const std::string& tunnel);
    /// Once this returns, no worker adds to the capture.
    void stop(const std::shared_ptr<Capture>& capture);

private:
    void hand_to_workers();

    Backend& backend_;
    std::vector<std::shared_ptr<Capture>> captures_;
};

}  // namespace lispgped::api
