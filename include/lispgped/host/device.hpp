#pragma once

#include <atomic>
#include <memory>
#include <vector>

#include "lispgped/forward/packet.hpp"
#include "lispgped/host/descriptor.hpp"

namespace lispgped::host {

/// A TUN or TAP device, with a queue for each worker. It goes when its last descriptor is closed.
class Device {
public:
    /// Room for the largest packet that read() can give.
    static constexpr std::size_t read_room = 65536 + 128;

    struct Offloads {
        bool tcp = false;
        bool udp = false;
    };
    struct Packet {
        wire::MutableBytes bytes;
        forward::Offload offload;
    };

    static constexpr std::size_t descriptor_count(unsigned workers) { return workers > 1 ? workers + 1 : 1; }

    /// Throws if the name is taken.
    static Device create(const std::string& name, bool tap, unsigned workers);
    /// From descriptors() of an earlier process, which may have had more or fewer workers. None unless they
    /// are of a device that still exists, with this name and kind.
    static std::optional<Device> adopt(const std::string& name, bool tap, unsigned workers,
                                       std::vector<Descriptor> descriptors);

    /// Returns those that the kernel has.
    Offloads set_offloads(bool wanted) const;
    /// What the operator has asked for with ethtool, as last read. For any thread.
    std::atomic<forward::Joining>& joining() const { return *joining_; }
    /// False once someone has deleted it.
    bool exists() const;
    /// Its name now, which is what tells its link from any other. None unless it is in our network namespace.
    std::optional<std::string> name_here() const;
    const std::vector<Descriptor>& descriptors() const { return descriptors_; }
    int queue(unsigned worker) const { return descriptors_[descriptors_.size() > 1 ? worker + 1 : 0].get(); }

    /// None if nothing is waiting, or on an error; errno tells which.
    std::optional<Packet> read(unsigned worker, wire::MutableBytes room) const;
    bool write(const forward::Offload& offload, std::span<const wire::Bytes> parts) const;

private:
    Device(const std::string& name, bool tap, unsigned workers, std::vector<Descriptor> descriptors);

    /// The first takes all writes. With several workers it is detached and their queues follow: the kernel
    /// moves a flow to the attached queue that last wrote to it, and such a move could reorder the flow.
    /// It must be the first, since it keeps its number, and RPS warns of one beyond the attached queues.
    std::vector<Descriptor> descriptors_;
    std::unique_ptr<std::atomic<forward::Joining>> joining_ =
        std::make_unique<std::atomic<forward::Joining>>(forward::Joining{.tcp = true});
};

/// Splits what a device gave into its virtio header's meaning and the packet.
Device::Packet read_virtio_header(wire::MutableBytes bytes);

}  // namespace lispgped::host
