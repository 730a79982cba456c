#include "lispgped/forward/tables/kernel_routes.hpp"

namespace lispgped::forward {

std::size_t KernelRoutes::shard_of(const wire::Prefix& prefix) {
    const unsigned leading_bits = prefix.address.is_ipv4() ? 16 : 40;
    if (prefix.length < leading_bits) return wide;
    return wire::mix(0, prefix.address.high() >> (64 - leading_bits)) % wide;
}

const PrefixTable::Entry* KernelRoutes::match(const wire::IpAddress& address) const {
    for (const std::size_t shard : {shard_of(wire::Prefix::host(address)), wide}) {
        if (!shards[shard]) continue;
        if (const auto* entry = shards[shard]->prefixes.match(address)) return entry;
    }
    return nullptr;
}

}  // namespace lispgped::forward
