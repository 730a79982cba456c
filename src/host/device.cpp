#include "lispgped/host/device.hpp"

#include <fcntl.h>
#include <linux/if_tun.h>
#include <net/if.h>
#include <sys/ioctl.h>
#include <sys/stat.h>
#include <sys/uio.h>
#include <unistd.h>

#include <algorithm>
#include <cstring>
#include <stdexcept>

namespace lispgped::host {
namespace {

using Segments = forward::Offload::Segments;

// struct virtio_net_hdr, whose header is not valid C++. A TUN device uses the host's byte order.
struct VirtioHeader {
    std::uint8_t flags, gso_type;
    std::uint16_t hdr_len, gso_size, csum_start, csum_offset;
};
constexpr std::uint8_t virtio_needs_checksum = 1, virtio_gso_ecn = 0x80;
// By Segments.
constexpr std::array<std::uint8_t, 4> virtio_gso_types{0, 1, 4, 5};
// TUN_F_USO4 and TUN_F_USO6, from Linux 6.2.
constexpr unsigned tun_udp_segmentation = 0x20 | 0x40;

ifreq interface_request(const std::string& name, int flags) {
    ifreq request{};
    name.copy(request.ifr_name, IFNAMSIZ - 1);
    request.ifr_flags = static_cast<short>(flags);
    return request;
}

Descriptor open_clone_device() {
    Descriptor opened(open("/dev/net/tun", O_RDWR | O_NONBLOCK | O_CLOEXEC));
    if (opened) return opened;
    if (errno == ENOENT || errno == ENODEV || errno == ENXIO) {
        throw std::runtime_error(
            "there is no /dev/net/tun: run `modprobe tun`, or give the container `--device /dev/net/tun`");
    }
    if (errno == EACCES || errno == EPERM) {
        throw std::runtime_error(
            "no permission to open /dev/net/tun: run as root or give it mode 0666; a container needs "
            "`--device /dev/net/tun`");
    }
    fail("open /dev/net/tun");
}

Descriptor open_queue(const std::string& name, bool tap, bool is_first) {
    Descriptor queue = open_clone_device();
    // Without IFF_TUN_EXCL we would join a device of that name, and take packets from its owner.
    ifreq request = interface_request(name, (tap ? IFF_TAP : IFF_TUN) | IFF_NO_PI | IFF_VNET_HDR |
                                                IFF_MULTI_QUEUE | (is_first ? IFF_TUN_EXCL : 0));
    if (ioctl(queue.get(), TUNSETIFF, &request) == 0) return queue;
    if (errno == EPERM) {
        throw std::runtime_error(
            "making a device needs CAP_NET_ADMIN: run as root, or grant it with "
            "`AmbientCapabilities=CAP_NET_ADMIN` or `--cap-add NET_ADMIN`");
    }
    if (errno == EBUSY) throw std::runtime_error("a device named " + name + " already exists");
    fail("create device " + name);
}

// Fails, harmlessly, if the queue is that way already.
void set_attached(const Descriptor& queue, bool attached) {
    ifreq request = interface_request("", attached ? IFF_ATTACH_QUEUE : IFF_DETACH_QUEUE);
    ioctl(queue.get(), TUNSETQUEUE, &request);
}

}  // namespace

Device::Device(const std::string& name, bool tap, unsigned workers, std::vector<Descriptor> descriptors)
    : descriptors_(std::move(descriptors)) {
    const std::size_t count = descriptor_count(workers);
    while (descriptors_.size() < count) descriptors_.push_back(open_queue(name, tap, descriptors_.empty()));
    set_attached(descriptors_.front(), workers == 1);
    for (std::size_t index = count; index < descriptors_.size(); ++index)
        set_attached(descriptors_[index], false);
    descriptors_.resize(count);
}

Device Device::create(const std::string& name, bool tap, unsigned workers) {
    return {name, tap, workers, {}};
}

std::optional<Device> Device::adopt(const std::string& name, bool tap, unsigned workers,
                                    std::vector<Descriptor> descriptors) {
    if (descriptors.empty()) return std::nullopt;
    for (const Descriptor& queue : descriptors) {
        ifreq found{};
        if (ioctl(queue.get(), TUNGETIFF, &found) != 0 || name != found.ifr_name ||
            ((found.ifr_flags & IFF_TAP) != 0) != tap) {
            return std::nullopt;
        }
    }
    return Device(name, tap, workers, std::move(descriptors));
}

Device::Offloads Device::set_offloads(bool wanted) const {
    const auto accepts = [this](unsigned long flags) { return ioctl(queue(0), TUNSETOFFLOAD, flags) == 0; };
    constexpr unsigned tcp = TUN_F_CSUM | TUN_F_TSO4 | TUN_F_TSO6;
    if (wanted && accepts(tcp | tun_udp_segmentation)) return {true, true};
    if (wanted && accepts(tcp)) return {true, false};
    accepts(0);
    return {};
}

bool Device::exists() const {
    ifreq found{};
    return ioctl(queue(0), TUNGETIFF, &found) == 0;
}

std::optional<std::string> Device::name_here() const {
    ifreq found{};
    if (ioctl(queue(0), TUNGETIFF, &found) != 0) return std::nullopt;
    // The kernel refuses only where we have no power, which is not here.
    const Descriptor home(ioctl(queue(0), TUNGETDEVNETNS));
    if (!home && errno == EPERM) return std::nullopt;
    struct stat its {
    }, ours{};
    const bool can_tell = fstat(home.get(), &its) == 0 && stat("/proc/thread-self/ns/net", &ours) == 0;
    return can_tell && its.st_ino != ours.st_ino ? std::nullopt : std::optional<std::string>(found.ifr_name);
}

Device::Packet read_virtio_header(wire::MutableBytes bytes) {
    VirtioHeader header{};
    if (bytes.size() < sizeof header) return {};
    std::memcpy(&header, bytes.data(), sizeof header);
    const auto* type = std::ranges::find(virtio_gso_types, header.gso_type & ~virtio_gso_ecn);
    return {bytes.subspan(sizeof header),
            {.segments = static_cast<Segments>(type - virtio_gso_types.begin()),
             .segment_size = header.gso_size,
             .needs_checksum = (header.flags & virtio_needs_checksum) != 0,
             .checksum_start = header.csum_start,
             .checksum_offset = header.csum_offset}};
}

std::optional<Device::Packet> Device::read(unsigned worker, wire::MutableBytes room) const {
    const ssize_t size = ::read(queue(worker), room.data(), read_room);
    if (size < 0) return std::nullopt;
    // A packet that fills the room may have been cut short, and is passed on empty to be counted.
    return read_virtio_header(room.first(size < static_cast<ssize_t>(read_room) ? size : 0));
}

bool Device::write(const forward::Offload& offload, std::span<const wire::Bytes> parts) const {
    VirtioHeader header{.flags = offload.needs_checksum ? virtio_needs_checksum : std::uint8_t{0},
                        .gso_type = virtio_gso_types[static_cast<std::size_t>(offload.segments)],
                        .hdr_len = offload.headers_size,
                        .gso_size = offload.segment_size,
                        .csum_start = offload.checksum_start,
                        .csum_offset = offload.checksum_offset};
    std::array<iovec, 72> vectors;
    if (parts.size() >= vectors.size()) return false;
    int count = 0;
    vectors[count++] = {&header, sizeof header};
    for (const wire::Bytes part : parts)
        vectors[count++] = {const_cast<std::uint8_t*>(part.data()), part.size()};
    return writev(descriptors_.front().get(), vectors.data(), count) > 0;
}

}  // namespace lispgped::host
