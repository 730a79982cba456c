#pragma once

#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "lispgped/config/catalogue/type.hpp"

// The one description of each key, which is in src/config/catalogue. The reader follows it, and `./dev keys`
// writes the schema, the manual's tables and the man page from it.
namespace lispgped::config {

/// What holds when a key is left out.
struct Default {
    enum class Kind : std::uint8_t { value, prose, required };

    /// As the file would spell it. The settings have the real one, and a test compares the two.
    constexpr Default(const char* spelling, Kind of_kind = Kind::value) : text(spelling), kind(of_kind) {}

    std::string_view text;
    Kind kind;
};

/// A default that depends on something else, in the manual's words.
constexpr Default derived(const char* prose) {
    return {prose, Default::Kind::prose};
}
inline constexpr Default no_default = derived("");
inline constexpr Default required{"required", Default::Kind::required};

/// A bit for each Mode of tunnel that has a use for a key.
enum Modes : std::uint8_t {
    tun_only = 1,
    tap_only = 2,
    nsh_only = 4,
    tun_and_tap_only = tun_only | tap_only,
    tap_and_nsh_only = tap_only | nsh_only,
    every_mode = tun_only | tap_only | nsh_only,
};

constexpr bool is_among(Mode mode, Modes modes) {
    return (modes >> static_cast<unsigned>(mode) & 1) != 0;
}

struct Key {
    std::string_view name;
    Type type;
    Default by_default;
    /// Markdown, where `{range}` and `{choices}` stand for the type's.
    std::string_view meaning;
    Modes modes = every_mode;
};

/// One kind of map in the file, and the keys that it may hold.
struct KeySet {
    /// Also its name among the definitions of the JSON Schema.
    std::string_view name;
    /// Completes "it belongs ...". Empty for a set that only others include.
    std::string_view place;
    /// Of its table in the manual. Without one, its keys follow the key that holds it.
    std::string_view heading;
    std::string_view introduction;
    /// A small map of this kind that is valid, in JSON. The tests try each key in it.
    std::string_view example = "{}";
    /// The name of a set whose keys it has too.
    std::string_view includes;
    /// For the schema: exactly one of these keys is given.
    std::vector<std::string_view> one_of;
    std::vector<Key> keys;
    /// The set that `includes` names, once all are gathered.
    const KeySet* included = nullptr;

    /// Among its own keys and those that it includes.
    const Key* find(std::string_view key) const;
    bool has(std::string_view key) const { return find(key) != nullptr; }
    std::vector<std::string_view> names() const;
};

/// In the manual's order.
std::span<const KeySet> key_sets();
const KeySet& key_set(std::string_view name);

/// Such as "a, b or c".
std::string in_words(std::span<const std::string_view> words, std::string_view conjunction,
                     std::string_view quote = {});
std::string in_words(Modes modes, std::string_view conjunction);

/// The word that `typed` is most likely a slip for, or nothing.
std::string_view nearest_word(std::string_view typed, std::span<const std::string_view> words);

}  // namespace lispgped::config
