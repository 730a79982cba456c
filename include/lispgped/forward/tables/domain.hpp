#pragma once

#include <compare>
#include <cstdint>

namespace lispgped::forward {

/// What steers a packet of ours through the host's routing, beside its addresses.
struct Domain {
    /// No link has this index, so nothing can be sent in a VRF that is missing.
    static constexpr unsigned missing_vrf = 0x7fff'ffff;

    /// A VRF's link. 0: the one that the daemon runs in, if any.
    unsigned vrf = 0;
    std::uint32_t mark = 0;
    /// Other than 0: only routes by this link count, since the best one leads into a tunnel.
    unsigned pinned_link = 0;

    /// What a socket is bound to.
    unsigned device() const { return pinned_link != 0 ? pinned_link : vrf; }
    Domain unpinned() const { return {vrf, mark}; }
    auto operator<=>(const Domain&) const = default;
};

}  // namespace lispgped::forward
