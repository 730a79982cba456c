#pragma once

#include <set>

#include "lispgped/host/descriptor.hpp"
#include "lispgped/wire/address.hpp"

namespace lispgped::datapath::kernel {

/// Hears ICMP say that a packet was too big. The kernel learns the size from that, but goes on dropping what
/// the fast path sends, and tells only itself, each time, by more ICMP.
class TooBigWatch {
public:
    /// Throws without CAP_NET_RAW.
    explicit TooBigWatch(wire::Family family);

    /// Negative if the host lacks the family.
    int fd() const { return socket_.get(); }
    /// Where those packets were going. It is only a reason to ask the kernel.
    std::set<wire::IpAddress> read() const;

private:
    wire::Family family_;
    host::Descriptor socket_;
};

}  // namespace lispgped::datapath::kernel
