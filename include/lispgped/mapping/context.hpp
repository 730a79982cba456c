#pragma once

#include <array>
#include <cstdint>
#include <functional>
#include <map>
#include <optional>
#include <set>
#include <string>
#include <vector>

#include "lispgped/config/settings.hpp"
#include "lispgped/forward/tables/domain.hpp"
#include "lispgped/forward/tables/path.hpp"
#include "lispgped/mapping/counters.hpp"
#include "lispgped/mapping/state/memo.hpp"
#include "lispgped/mapping/timing.hpp"
#include "lispgped/wire/control/messages.hpp"

namespace lispgped::mapping {

/// A datagram that came to port 4342.
struct Arrival {
    wire::Endpoint from;
    wire::IpAddress to;
    wire::Bytes octets;
    /// See forward::Domain::vrf.
    unsigned vrf = 0;
};

/// A datagram to send, as a rule from port 4342.
struct Datagram {
    /// None: the kernel chooses.
    std::optional<wire::IpAddress> from;
    wire::Endpoint to;
    std::vector<std::uint8_t> octets;
    /// Of a probe, for Prober::excuse().
    std::optional<std::uint64_t> probe_nonce;
    /// An answer to an arrival may leave it out.
    std::optional<forward::Domain> domain;
    /// It tests a size, so it must not be fragmented.
    bool whole = false;
    /// It confirms what this turn's memos hold, so it should follow them to the disk.
    bool follows_memos = false;
    /// It is to open a NAT for data, so it leaves from port 4341. It has `from` and `domain`.
    bool from_data_port = false;
};

/// A line for the log. It holds no key, and no text from the network.
struct Note {
    bool warning = false;
    std::string text;
};

/// What every part of the control plane works with: the time comes in, and actions go out.
class Context {
public:
    // The caller sets these before each call.
    Time now;
    /// Nanoseconds since 1970. Only Map-Register nonces depend on it.
    std::uint64_t wall_clock = 0;

    /// The address from which the host would send to a remote one. None without a route.
    std::function<std::optional<wire::IpAddress>(const wire::IpAddress&, const forward::Domain&)>
        route_source;
    /// The largest packet that the host would send on a path. None without a route.
    std::function<std::optional<unsigned>(const forward::Path&)> kernel_mtu;

    /// Whatever arrived before this has been given to the control plane.
    Time heard_until = never;
    /// When the caller last found that the kernel had dropped arrivals.
    Time deaf_at{};

    /// The caller stores `memos`. Otherwise none is made.
    bool keeps_state = false;

    /// Our addresses that one-to-one NAT changes, and into what.
    std::map<wire::IpAddress, wire::IpAddress> translations;
    wire::IpAddress public_address(const wire::IpAddress& ours) const;

    // The caller empties these after each call.
    std::vector<Memo> memos;
    std::vector<Datagram> datagrams;
    std::vector<Note> notes;
    /// The tunnels in which a path's `probed_mtu` has changed.
    std::set<std::string> resized;

    Counters counters;

    void send(Activity activity, Datagram datagram);
    /// Counts, and notes each reason once in ten seconds.
    void refuse(Refusal refusal, const wire::IpAddress& sender, const std::string& detail = {});
    /// Notes beyond a few a second are left out.
    void inform(std::string text) { note({false, std::move(text)}); }
    void warn(std::string text) { note({true, std::move(text)}); }

    /// Above every earlier one. Without stored state, above those of earlier runs only if the clock is right.
    std::uint64_t rising_nonce();
    /// `last` was given by an earlier run, at about that time.
    void resume_nonces(std::uint64_t last, Time when);

    /// Our xTR-ID. It is drawn anew for each run, so cloned hosts that share a site and a private address
    /// differ.
    const wire::XtrIdentity& identity();

    /// Where to send from: one of `ours`, or the host's choice if that is empty. Turn 0 gives the likeliest
    /// to work, and later turns go through the others.
    std::optional<wire::IpAddress> source_towards(const wire::IpAddress& remote,
                                                  std::vector<wire::IpAddress> ours, unsigned turn,
                                                  const forward::Domain& domain) const;

private:
    void note(Note line);

    std::optional<wire::XtrIdentity> identity_;
    std::uint64_t last_nonce_ = 0;
    Time last_nonce_at_ = never;
    Pace note_pace_{2, 50};
    std::array<Time, refusal_names.size()> quiet_until_{};
};

/// From libcrypto's generator, so that an off-path sender cannot guess it.
std::uint64_t random_nonce();

wire::Eid eid_in(wire::Iid iid, const config::Eid& eid);

/// `[100]10.1.0.0/16`.
std::string label(const wire::Eid& eid);

}  // namespace lispgped::mapping
