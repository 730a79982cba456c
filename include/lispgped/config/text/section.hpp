#pragma once

#include <optional>
#include <string_view>
#include <vector>

#include "lispgped/config/keys.hpp"
#include "lispgped/config/text/field.hpp"

namespace lispgped::config {

/// A map with fixed keys. Making one refuses the keys that its kind does not have or the tunnel's mode has no
/// use for, and reports the required keys that it lacks.
class Section {
public:
    /// `kind` names a KeySet.
    Section(const Field& field, std::string_view kind);

    /// Makes this a tunnel of that mode: refuses the keys of other modes, here and in each section below.
    void set_mode(Mode mode);

    const Field& field() const { return field_; }
    std::optional<Field> find(std::string_view key) const;
    /// Whether the key is there, even if it is of another mode.
    bool mentions(std::string_view key) const;
    /// Whether the key is certainly not there, as opposed to mistyped or misplaced.
    bool lacks(std::string_view key) const { return intact_ && !mentions(key); }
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

    /// As read, where `none` or a keyword such as `auto` empties the setting, if the key's type takes it.
    template <typename Target, typename Parse>
    void read_optional(std::string_view key, std::optional<Target>& target, Parse parse) const {
        if (const auto entry = find(key)) {
            target.reset();
            if (entry->is_unset()) return;
            if (auto value = parse(*entry)) target = static_cast<Target>(std::move(*value));
        }
    }

private:
    void refuse_other_modes();

    Field field_;
    const KeySet& keys_;
    std::vector<Field> entries_;
    std::vector<std::string_view> mistyped_;
    std::vector<std::string_view> of_other_modes_;
    bool intact_ = false;
};

/// The tunnels, peers or sites under a key, which are sections of this kind. Refuses too many,
/// names that cannot be printed, and keys that slipped in from a level above or below.
std::vector<Field> named_entries(const Field& field, std::string_view kind);

}  // namespace lispgped::config
