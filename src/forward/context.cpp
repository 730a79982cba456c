#include "lispgped/forward/context.hpp"

namespace lispgped::forward {
namespace {

std::uint64_t hash_of(const config::Eid& eid) {
    const auto* prefix = std::get_if<wire::Prefix>(&eid);
    return prefix != nullptr ? hash_value(prefix->address) : std::get<wire::MacAddress>(eid).bits;
}

}  // namespace

void Context::ask(const Query& query) {
    constexpr std::chrono::milliseconds repeat_after{100};
    const std::uint64_t subject = std::uint64_t{static_cast<std::uint32_t>(query.tunnel)} << 32 |
                                  wire::value(query.iid) << 8 | static_cast<std::uint8_t>(query.kind);
    const std::uint64_t hash = wire::mix(wire::mix(hash_of(query.remote), subject), hash_of(query.local));
    Asked& asked = asked_[hash % asked_.size()];
    if (asked.hash == hash && now.steady < asked.at + repeat_after) return;
    asked = {hash, now.steady};
    io.ask(query);
}

}  // namespace lispgped::forward
