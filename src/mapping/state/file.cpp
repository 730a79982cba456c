#include "lispgped/mapping/state/file.hpp"

#include <boost/crc.hpp>
#include <fmt/core.h>

#include <stdexcept>

namespace lispgped::mapping {
namespace {

constexpr std::string_view state_magic = "lispgped state\n";
constexpr std::uint8_t state_version = 1;
constexpr std::size_t crc_size = 4;

std::uint32_t crc_of(std::string_view octets) {
    boost::crc_32_type crc;
    crc.process_bytes(octets.data(), octets.size());
    return crc.checksum();
}

}  // namespace

void StoredState::apply(Memo memo) {
    if (!memo.value.empty()) {
        memos.insert_or_assign(std::move(memo.key), std::move(memo.value));
        return;
    }
    for (auto at = memos.lower_bound(memo.key); at != memos.end() && at->first.starts_with(memo.key);)
        at = memos.erase(at);
}

std::string encode_state(const StoredState& state) {
    MemoWriter out;
    out.number(state_version, 1).string(state.boot).time(state.saved_at);
    for (const auto& [key, value] : state.memos) out.string(key).string(value);
    std::string octets = out.text().insert(0, state_magic);
    octets += MemoWriter().number(crc_of(octets), crc_size).text();
    return octets;
}

StoredState decode_state(std::string_view octets) {
    if (!octets.starts_with(state_magic) || octets.size() <= state_magic.size() + crc_size)
        throw std::runtime_error("it is not a state file");
    const std::string_view covered = octets.substr(0, octets.size() - crc_size);
    MemoReader in(covered.substr(state_magic.size()));
    if (const auto version = in.read<std::uint8_t>(); version != state_version) {
        throw std::runtime_error(
            fmt::format("it is of version {}, and this release reads {}", version, state_version));
    }
    if (MemoReader(octets.substr(covered.size())).read<std::uint32_t>() != crc_of(covered))
        throw std::runtime_error("its checksum is wrong");
    StoredState state{.boot = in.string(), .saved_at = in.time()};
    while (in.remaining() != 0 && !in.error()) {
        std::string key = in.string();
        state.memos.emplace_hint(state.memos.end(), std::move(key), in.string());
    }
    if (in.error()) throw std::runtime_error("it ends within an entry");
    return state;
}

}  // namespace lispgped::mapping
