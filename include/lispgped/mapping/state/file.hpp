#pragma once

#include <map>

#include "lispgped/mapping/state/memo.hpp"

// The state file's octets. docs/mapping.md has the layout.
namespace lispgped::mapping {

struct StoredState {
    /// Times are on the monotonic clock, which means something only until the next boot.
    std::string boot;
    Time saved_at;
    std::map<std::string, std::string> memos;

    void apply(Memo memo);
};

std::string encode_state(const StoredState& state);
/// Throws std::runtime_error, saying what is wrong, and nothing else.
StoredState decode_state(std::string_view octets);

}  // namespace lispgped::mapping
