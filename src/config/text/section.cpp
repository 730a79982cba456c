#include "lispgped/config/text/section.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <utility>

#include "lispgped/config/limits.hpp"
#include "lispgped/config/names.hpp"
#include "lispgped/config/text/unicode.hpp"

namespace lispgped::config {
namespace {

/// Such as "in a tunnel or in a peer". Empty if the word is no key at all.
std::string places_of_key(std::string_view key) {
    std::string places;
    for (const auto& set : key_sets()) {
        if (!set.place.empty() && set.has(key))
            places += fmt::format("{}{}", places.empty() ? "" : " or ", set.place);
    }
    return places;
}

bool holds_key_of(const Field& field, const KeySet& set) {
    if (!field.is_map()) return false;
    const auto entries = field.entries();
    return std::any_of(entries.begin(), entries.end(),
                       [&](const Field& entry) { return set.has(entry.key()); });
}

// A tunnel may have no keys, and a file that names one so must stay valid when its name becomes a key.
bool was_a_name_before_it_was_a_key(const Field& entry) {
    constexpr std::string_view first_keys =
        " accept address addresses advertise-gpe ageing algorithm bridge burst cache-limit daemon data "
        "dialect dscp echo-nonce ecn iid interval ioam key key-file learning limit listen local "
        "locator-status log-ecn log-level mac macs map map-server map-version mapping metrics misses mode "
        "model mtu namespace offload paths pcp peers port prefixes priority probe protocol proxy-etrs "
        "proxy-reply rate rate-limit record-ttl register register-interval registration-timeout "
        "replay-check resolve resolvers rlocs routes send servers shims si sites socket source-check "
        "source-port spi table ttl tunnels type value version vlans weight workers zero-checksum ";
    return !entry.is_scalar() && entry.says_nothing() &&
           first_keys.find(fmt::format(" {} ", entry.key())) == std::string_view::npos;
}

std::string unknown_key_message(const Field& entry, const KeySet& set) {
    const auto key = entry.key();
    // What follows may be a secret, so it is not repeated.
    if (const auto end = key.find_first_of(":= ");
        end != std::string_view::npos && set.has(key.substr(0, end))) {
        return fmt::format("write a colon and a space after {}", in_quotes(key.substr(0, end)));
    }
    const auto names = set.names();
    const auto nearest = nearest_word(key, names);
    if (set.has("key") && entry.is_empty() && nearest.empty()) {
        return "this is not a key and a value; put a secret that holds a comma in quotes";
    }
    const auto unknown = "unknown key " + in_quotes(key);
    const auto places = places_of_key(key);
    if (!nearest.empty()) {
        return fmt::format("{}; did you mean \"{}\"?{}", unknown, nearest,
                           places.empty() ? "" : fmt::format(" {} belongs {}", in_quotes(key), places));
    }
    if (!places.empty()) return fmt::format("{}; it belongs {}, so check the indentation", unknown, places);
    if (set.name == "file" && holds_key_of(entry, key_set("tunnel"))) {
        return unknown + "; if it is a tunnel, indent it under tunnels";
    }
    if (set.name == "tunnel" && holds_key_of(entry, key_set("peer"))) {
        return unknown + "; if it is a peer, indent it under peers";
    }
    std::string known;
    for (const auto word : names) known += fmt::format("{}{}", known.empty() ? "" : ", ", word);
    return fmt::format("{}; the keys here are {}", unknown, known);
}

}  // namespace

Section::Section(const Field& field, std::string_view kind) : field_(field), keys_(key_set(kind)) {
    if (!field.is_map()) {
        auto some = keys_.names();
        some.resize(std::min<std::size_t>(some.size(), 2));
        field.expected("keys such as " + in_words(some, "and"));
        return;
    }
    intact_ = true;
    bool has_modes = false;
    for (const auto& entry : field.entries()) {
        if (const auto* key = keys_.find(entry.key())) {
            entry.place_->type = &key->type;
            has_modes = has_modes || key->modes != every_mode;
            entries_.push_back(entry);
        } else if (kind != "file" || !entry.key().starts_with("x-")) {
            entry.key_error(unknown_key_message(entry, keys_));
            mistyped_.push_back(nearest_word(entry.key(), keys_.names()));
            intact_ = false;
        }
    }
    if (has_modes) refuse_other_modes();
    // One that was refused above may be the one that is missing, and is not reported twice.
    for (const auto& key : keys_.keys) {
        if (key.by_default.kind == Default::Kind::required && lacks(key.name)) {
            field.error(fmt::format("missing key \"{}\"", key.name));
        }
    }
}

void Section::set_mode(Mode mode) {
    field_.place_->mode = mode;
    refuse_other_modes();
}

void Section::refuse_other_modes() {
    const auto mode = field_.mode();
    if (!mode) return;
    std::erase_if(entries_, [&](const Field& entry) {
        const auto modes = keys_.find(entry.key())->modes;
        if (is_among(*mode, modes)) return false;
        if (!entry.says_nothing()) {
            entry.key_error(fmt::format("\"{}\" needs mode {}, and this tunnel's mode is {}", entry.key(),
                                        in_words(modes, "or"), name(*mode)));
        }
        of_other_modes_.push_back(entry.key());
        return true;
    });
}

std::optional<Field> Section::find(std::string_view key) const {
    for (const auto& entry : entries_) {
        if (entry.key() == key) return entry;
    }
    return std::nullopt;
}

bool Section::has_mistyped(std::string_view key) const {
    return !field_.is_map() || std::find(mistyped_.begin(), mistyped_.end(), key) != mistyped_.end();
}

bool Section::mentions(std::string_view key) const {
    return find(key) ||
           std::find(of_other_modes_.begin(), of_other_modes_.end(), key) != of_other_modes_.end();
}

std::vector<Field> named_entries(const Field& field, std::string_view kind) {
    const auto entries = field.entries();
    if (const auto most = field.type().most_items; entries.size() > most) {
        field.error(fmt::format("has {} entries; the limit is {}", entries.size(), most));
        return {};
    }
    std::vector<Field> named;
    bool after_named = false;
    for (const auto& entry : entries) {
        const auto name = entry.key();
        const auto places = places_of_key(name);
        const bool previous_is_named = std::exchange(after_named, false);
        if (!places.empty() && !holds_key_of(entry, key_set(kind)) &&
            !was_a_name_before_it_was_a_key(entry)) {
            entry.key_error(
                fmt::format("{} is read as the name of a {}; as a key it belongs {}, so check the "
                            "indentation",
                            in_quotes(name), kind, places));
            // The entry above has lost this key, and would only be reported for lacking it.
            if (previous_is_named && named.back().is_empty()) named.pop_back();
        } else if (name.empty() || name.size() > limits::name_octets || !is_printable(name)) {
            entry.key_error(fmt::format("{} cannot name a {}: use 1 to {} octets, and no control characters",
                                        in_quotes(name), kind, limits::name_octets));
        } else {
            named.push_back(entry);
            after_named = true;
        }
    }
    return named;
}

}  // namespace lispgped::config
