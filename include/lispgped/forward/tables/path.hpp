#pragma once

#include <atomic>
#include <memory>
#include <optional>

#include "lispgped/forward/counters.hpp"
#include "lispgped/forward/tables/way.hpp"
#include "lispgped/forward/time.hpp"
#include "lispgped/wire/address.hpp"

namespace lispgped::forward {

/// A pair of addresses, ours and an RLOC, in one tunnel. The peers that have that RLOC share it, and it
/// outlasts a reload.
struct Path {
    /// What RLOC probes have shown.
    enum class Verdict : std::uint8_t {
        assumed,
        up,
        /// It answers again, but has not done so for long enough.
        proving,
        down,
    };

    Path(const wire::Endpoint& to, const std::optional<wire::IpAddress>& from,
         std::shared_ptr<const Reach> by)
        : remote(to), local(from), reach(std::move(by)) {}

    const Way& way() const { return reach->way(); }
    bool is_up() const { return verdict.load(relaxed) <= Verdict::up && way().is_open(); }

    /// The lesser of that and `probed_mtu`.
    unsigned narrowed(unsigned size) const {
        const unsigned probed = probed_mtu.load(relaxed);
        return probed != 0 && probed < size ? probed : size;
    }

    const wire::Endpoint remote;
    /// None: the kernel chooses.
    const std::optional<wire::IpAddress> local;

    const std::shared_ptr<const Reach> reach;
    Mirrored<Verdict> verdict{Verdict::assumed};
    /// RLOC probes, since probing began. Only the liveness thread writes these.
    std::atomic<std::uint64_t> probes_sent{0}, probes_answered{0};
    /// Smoothed over the last few answers.
    std::atomic<std::chrono::nanoseconds> round_trip{};

    /// The largest outer packet that padded probes found to pass, if the kernel believes in more; or 0.
    Mirrored<std::uint32_t> probed_mtu{0};
    /// Packets that a black hole might lose have gone this way since its size was checked.
    std::atomic<bool> has_large_packets{false};
    /// The clock begins at boot, so its zero would not be long ago.
    std::atomic<Time> kept_alive_at{Time::min()};

    /// The kernel's path MTU, remembered briefly after it refused a send.
    std::atomic<std::uint32_t> mtu{0};
    std::atomic<Time> mtu_until{};
    /// The route refused a segmented send.
    std::atomic<Time> send_singly_until{};
    /// So many datagrams are to go singly, that each one which the underlay's queue refuses is counted.
    std::atomic<std::uint32_t> singles_owed{0};
    std::atomic<Time> next_sample{};
};

}  // namespace lispgped::forward
