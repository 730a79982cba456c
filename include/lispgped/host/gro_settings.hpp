#pragma once

#include <optional>

#include "lispgped/forward/packet.hpp"
#include "lispgped/host/descriptor.hpp"

namespace lispgped::host {

/// What `ethtool -K` has asked of a device, read as the kernel's GRO reads it: TCP is joined unless `gro` is
/// off, and UDP only if `rx-udp-gro-forwarding` or `rx-gro-list` is on as well.
class GroSettings {
public:
    GroSettings();

    /// None if there is no such device. Waits for the kernel's routing lock.
    std::optional<forward::Joining> read(const std::string& device);

private:
    bool ask(const std::string& device, void* command) const;
    bool learn_bits(const std::string& device);

    Descriptor socket_;
    /// Features are numbered differently from kernel to kernel.
    std::uint32_t feature_count_ = 0;
    std::optional<std::uint32_t> gro_, udp_forwarding_, list_;
};

}  // namespace lispgped::host
