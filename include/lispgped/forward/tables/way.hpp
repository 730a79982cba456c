#pragma once

#include <atomic>
#include <optional>
#include <string>

#include "lispgped/forward/counters.hpp"
#include "lispgped/forward/tables/domain.hpp"
#include "lispgped/forward/tables/mirrored.hpp"
#include "lispgped/wire/address.hpp"

// What the host's routing says of the underlay. Many paths share each of these, so that one store moves all.
namespace lispgped::forward {

/// Whether a link is up and has a carrier. Two threads may tell it.
class Carrier {
public:
    bool is_up() const { return (word_.load(relaxed) & 1) != 0; }

    /// For whoever hears the kernel's announcements, in their order.
    void announce(bool up) { word_.store(next(word_.load(), up)); }

    /// For whoever asks the kernel. An announcement that comes while `ask` runs is newer, and stands.
    template <typename Ask>
    void confirm(const Ask& ask) {
        const std::uint32_t seen = word_.load();
        const bool up = ask();
        word_.compare_exchange_strong(seen, next(seen, up));
    }

    /// The lowest bit of the copy says that it is up.
    void mirror_in(unsigned long long* copy) const { word_.mirror_in(copy); }

private:
    static std::uint32_t next(std::uint32_t word, bool up) { return (word | 1) + (up ? 2 : 1); }

    Mirrored<std::uint32_t> word_{0};
};

/// What IPsec does with packets that take a way.
enum class Protection : std::uint8_t {
    none,
    /// None, though there was.
    lost,
    /// A policy, and no security association: they go nowhere.
    pending,
    esp,
};

/// How packets leave. It never changes, and outlasts every table.
struct Way {
    /// 0 without a route.
    unsigned link = 0;
    std::string link_name;
    /// The route leads into a tunnel that cannot carry these packets.
    bool loops = false;
    /// The address that we send from; none if it is missing, or the route does not take it.
    std::optional<wire::IpAddress> source;
    /// The kernel would choose that address by itself.
    bool is_usual = true;
    /// Of the first hop, less IPsec's overhead; 0 if unknown.
    unsigned mtu = 0;
    unsigned ipsec_overhead = 0;
    Protection protection = Protection::none;
    /// With what ICMP had taught the kernel when we asked.
    unsigned path_mtu = 0;
    /// Of `link`, and of the link that holds `source`. Null for one that does not matter.
    const Carrier* carrier = nullptr;
    const Carrier* source_carrier = nullptr;

    Domain domain;
    /// Of a pinned way: the link by which the host's best route leads into a tunnel.
    std::string shunned_link;
    bool shuns_bridge = false;
    /// `link` is some program's tunnel, whose own packets we cannot keep out of ours.
    bool is_wrapped = false;

    /// Linux gives the loopback device the first index.
    bool stays_on_host() const { return link == 1; }
    bool has_carrier() const { return carrier == nullptr || carrier->is_up(); }
    bool is_open() const {
        return link != 0 && !loops && source && has_carrier() &&
               (source_carrier == nullptr || source_carrier->is_up());
    }
    auto operator<=>(const Way&) const = default;
};

/// The present way between a pair of addresses.
class Reach {
public:
    explicit Reach(const Way& way) : way_(&way) {}
    const Way& way() const { return *way_.load(std::memory_order_acquire); }
    void set(const Way& way) { way_.store(&way, std::memory_order_release); }

private:
    std::atomic<const Way*> way_;
};

}  // namespace lispgped::forward
