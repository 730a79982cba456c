#include "lispgped/forward/tables/guard.hpp"

#include <algorithm>
#include <iterator>

namespace lispgped::forward {

bool Guard::is_plain(const wire::IpAddress& host) const {
    return std::ranges::binary_search(plain_hosts, host);
}

bool Guard::closes(std::uint16_t port) const {
    return std::ranges::find(closed, port, &wire::Endpoint::port) != closed.end();
}

bool Guard::touches(std::uint16_t port) const {
    return std::ranges::binary_search(ports, port);
}

bool Guard::covers(const wire::IpAddress& host, std::uint16_t port) const {
    return touches(port) &&
           (std::ranges::binary_search(protected_hosts, host) || (!is_plain(host) && closes(port)));
}

Guard stricter(const Guard& one, const Guard& other) {
    Guard both;
    std::ranges::set_union(one.protected_hosts, other.protected_hosts,
                           std::back_inserter(both.protected_hosts));
    std::ranges::set_union(one.ports, other.ports, std::back_inserter(both.ports));
    std::ranges::set_union(one.closed, other.closed, std::back_inserter(both.closed));
    if (one.closed.empty() || other.closed.empty()) {
        both.plain_hosts = (one.closed.empty() ? other : one).plain_hosts;
    } else {
        std::ranges::set_intersection(one.plain_hosts, other.plain_hosts,
                                      std::back_inserter(both.plain_hosts));
    }
    return both;
}

}  // namespace lispgped::forward
