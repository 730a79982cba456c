#pragma once

#include <span>
#include <string_view>
#include <vector>

namespace lispgped::config {

/// One kind of map in the file, and the keys that it may hold.
struct KeySet {
    /// Also its name among the definitions of the JSON Schema.
    std::string_view name;
    /// Completes "it belongs ...".
    std::string_view place;
    std::vector<std::string_view> keys;

    bool has(std::string_view key) const;
};

/// The parser accepts no key but these. A test holds the schema and the manual to them.
std::span<const KeySet> key_sets();
const KeySet& key_set(std::string_view name);

/// The word that `typed` is most likely a slip for, or nothing.
std::string_view nearest_word(std::string_view typed, std::span<const std::string_view> words);

}  // namespace lispgped::config
