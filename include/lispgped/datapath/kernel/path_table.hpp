#pragma once

#include <map>

#include "lispgped/datapath/kernel/programs.hpp"
#include "lispgped/datapath/kernel/slots.hpp"
#include "lispgped/forward/outbound/silent_hosts.hpp"
#include "lispgped/forward/tables/tables.hpp"

namespace lispgped::datapath::kernel {

/// The kernel's copies of paths and carriers. Verdicts, probed sizes and carriers write themselves there.
class PathTable {
public:
    explicit PathTable(Programs& programs) : programs_(programs), slots_(programs.paths.size()) {}
    ~PathTable();

    /// Its slot, or fp_nobody if there is no room. Either way it is to be released.
    std::uint32_t hold(const std::shared_ptr<forward::Path>& path);
    void release(const forward::Path* path);

    void follow_ways();
    /// The kernel may have learned a smaller MTU for this RLOC.
    void ask_mtu(const wire::IpAddress& rloc);
    /// Now and then: tells the prober of large packets, sees whether a learned MTU has run out, and leaves
    /// resting hosts to the daemon.
    void look_after(forward::SilentHosts& silent_hosts);

private:
    struct Entry {
        std::shared_ptr<forward::Path> path;
        std::uint32_t slot = fp_nobody;
        unsigned holders = 0;
    };

    void write_way(const Entry& entry);
    void ask_mtu(const Entry& entry);
    std::uint16_t place_of(const forward::Carrier* carrier);

    Programs& programs_;
    Slots slots_;
    forward::HashMap<const forward::Path*, Entry> entries_;
    std::multimap<wire::IpAddress, const forward::Path*> by_rloc_;
    std::map<const forward::Carrier*, std::uint16_t> carriers_;
};

}  // namespace lispgped::datapath::kernel
