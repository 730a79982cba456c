#pragma once

#include "lispgped/host/descriptor.hpp"
#include "lispgped/host/netlink/links.hpp"

// The fast path's part in devices. None of this needs BPF, so that any build can clean up.
namespace lispgped::datapath::kernel {

enum class Hook : bool { ingress, egress };

/// In one step, in place of the one that an earlier process left. It stays when the process ends.
void attach(host::Netlink& netlink, unsigned link, Hook hook, int program);
void detach(host::Netlink& netlink, unsigned link, Hook hook);

/// The kernel's VXLAN-GPE device, whose header is LISP-GPE's. While it is up it has the port.
class HiddenDevice {
public:
    static std::string name_for(std::uint16_t port) { return "lispgped." + std::to_string(port); }

    /// Deletes what a process that has ended left on this port, or on any if it was `owner`'s; but for
    /// `kept`.
    static void remove_leftover(host::Netlink& netlink, std::uint16_t port);
    static void remove_leftover_of(host::Netlink& netlink, std::uint32_t owner,
                                   std::optional<std::uint16_t> kept);

    /// Throws if a running daemon has one on this port. `owner` is the same for each run of one daemon.
    HiddenDevice(host::Netlink& netlink, std::uint16_t port, std::uint32_t owner);

    std::uint16_t port() const { return port_; }
    /// Adopts the device, or makes it and leaves it down.
    host::Link find_or_make();
    void remove();

private:
    host::Netlink& netlink_;
    std::uint16_t port_;
    std::uint32_t owner_;
    host::Descriptor claim_;
    unsigned index_ = 0;
};

}  // namespace lispgped::datapath::kernel
