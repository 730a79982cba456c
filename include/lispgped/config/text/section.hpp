#pragma once

#include <optional>
#include <string_view>
#include <vector>

#include "lispgped/config/keys.hpp"
#include "lispgped/config/text/field.hpp"

namespace lispgped::config {

/// A map with fixed keys. Making one refuses the keys that its kind does not have.
class Section {
public:
    /// `kind` names a KeySet.
    Section(const Field& field, std::string_view kind);

    const Field& field() const { return field_; }
    std::optional<Field> find(std::string_view key) const;
    /// Reports a missing key, unless it is likely to be one that was refused already.
    std::optional<Field> require(std::string_view key) const;
    /// Whether the key is certainly not there, as opposed to mistyped or misplaced.
    bool lacks(std::string_view key) const { return intact_ && !find(key); }
    /// Whether a key that was refused looks like this one, or the section is no map at all.
    bool has_mistyped(std::string_view key) const;
    /// Whether it is a map, and every key was accepted.
    bool intact() const { return intact_; }

    /// Sets `target` if the key is there and `parse` accepts its value.
    template <typename Target, typename Parse>
    void read(std::string_view key, Target& target, Parse parse) const {
        if (const auto entry = find(key)) {
            if (auto value = parse(*entry)) target = static_cast<Target>(std::move(*value));
        }
    }

    /// As read, where `none` switches the setting off.
    template <typename Target, typename Parse>
    void read_optional(std::string_view key, std::optional<Target>& target, Parse parse) const {
        if (const auto entry = find(key)) {
            target.reset();
            if (entry->is_none()) return;
            if (auto value = parse(*entry)) target = static_cast<Target>(std::move(*value));
        }
    }

private:
    Field field_;
    const KeySet& keys_;
    std::vector<Field> entries_;
    std::vector<std::string_view> mistyped_;
    bool intact_ = false;
};

/// The tunnels, peers or sites under a key, which are sections of this kind. Refuses more than `most`,
/// names that cannot be printed, and keys that slipped in from a level above or below.
std::vector<Field> named_entries(const Field& field, std::string_view kind, std::size_t most);

}  // namespace lispgped::config
