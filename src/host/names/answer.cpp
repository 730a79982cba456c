#include "lispgped/host/names/answer.hpp"

#include <algorithm>

namespace lispgped::host {

NameAnswer NameAnswer::of(const std::vector<wire::IpAddress>& addresses) {
    NameAnswer answer;
    for (const auto family : {wire::Family::ipv4, wire::Family::ipv6}) answer.set(family, addresses);
    return answer;
}

void NameAnswer::set(wire::Family family, const std::vector<wire::IpAddress>& addresses) {
    auto& usable = families.at(static_cast<std::size_t>(family)).emplace();
    for (const wire::IpAddress& address : addresses) {
        if (address.family() != family) continue;
        if (address.is_unicast() && (address.is_ipv4() || !address.is_link_local())) {
            usable.push_back(address);
        } else {
            failure = "none of its addresses can be an RLOC";
        }
    }
    std::ranges::sort(usable);
    usable.erase(std::unique(usable.begin(), usable.end()), usable.end());
}

bool NameAnswer::has_address() const {
    return std::ranges::any_of(families, [](const auto& family) { return family && !family->empty(); });
}

std::vector<wire::IpAddress> NameAnswer::addresses() const {
    std::vector<wire::IpAddress> all;
    for (const auto& family : families) {
        if (family) all.insert(all.end(), family->begin(), family->end());
    }
    return all;
}

NameAnswer completed(NameAnswer library, const NameAnswer& dns) {
    for (std::size_t index = 0; index < 2; ++index) {
        auto& family = library.families.at(index);
        if (family && !family->empty()) continue;
        // If they differ about the other family, the library has the name from a source that overrides DNS.
        const auto& other = dns.families.at(1 - index);
        if (other && other != library.families.at(1 - index) && dns.is_definite()) continue;
        family = dns.families.at(index);
        library.failure = dns.failure;
    }
    return library;
}

}  // namespace lispgped::host
