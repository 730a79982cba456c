#include "lispgped/config/text/field.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <stdexcept>
#include <unordered_map>
#include <unordered_set>

#include "lispgped/config/limits.hpp"
#include "lispgped/config/text/unicode.hpp"

namespace lispgped::config {
namespace {

/// Points out what the eye would miss in a value that should be ASCII.
std::string odd_character_note(std::string_view text) {
    for (std::size_t at = 0; at < text.size(); ++at) {
        if (text[at] >= ' ' && text[at] <= '~') continue;
        const auto code = first_character(text.substr(at)).code;
        return code ? ", which holds " + describe_character(*code) : "";
    }
    return "";
}

}  // namespace

Field::Field(Reader& reader, const Place& place)
    : reader_(&reader), place_(&reader.places_.emplace_back(place)) {}

std::string Field::path_to(const Place* place) {
    if (place == nullptr || place->parent == nullptr) return "";
    const auto above = path_to(place->parent);
    if (place->index) return fmt::format("{}[{}]", above, *place->index);
    return above + (above.empty() ? "" : ".") + printable(place->key);
}

std::string Field::path() const {
    return path_to(place_);
}

const Type& Field::type() const {
    for (const Place* place = place_; place != nullptr; place = place->parent) {
        if (place->type != nullptr) return *place->type;
    }
    throw std::logic_error("the catalogue gives no type for " + path());
}

std::optional<Mode> Field::mode() const {
    for (const Place* place = place_; place != nullptr; place = place->parent) {
        if (place->mode) return place->mode;
    }
    return std::nullopt;
}

std::string_view Field::text() const {
    return reader_->document_.text(place_->node);
}

bool Field::is(std::string_view keyword) const {
    return is_scalar() && text().size() == keyword.size() && lower_case(text()) == keyword;
}

bool Field::is_none() const {
    if (is_empty()) return reader_->sources_.text_from(place_->node.offset).starts_with('~');
    return is("none") || (is("null") && !place_->node.quoted);
}

bool Field::is_unset() const {
    const auto& words = type().words;
    return (type().takes_none && is_none()) ||
           std::any_of(words.begin(), words.end(), [&](auto word) { return is(word); });
}

Field Field::key_as_value() const {
    Place place = *place_;
    place.node = {.kind = Node::Kind::scalar,
                  .offset = place.start,
                  .first = static_cast<std::uint32_t>(key().data() - reader_->document_.characters.data()),
                  .size = static_cast<std::uint32_t>(key().size())};
    return {*reader_, place};
}

std::vector<Field> Field::items() const {
    if (is_empty() || is_none() || is_unset()) return {};
    if (place_->node.kind != Node::Kind::list) return {*this};
    const auto nodes = reader_->document_.children(place_->node);
    if (const auto most = type().most_items; nodes.size() > most) {
        error(fmt::format("has {} items; the limit is {}", nodes.size(), most));
        return {};
    }
    std::vector<Field> items;
    items.reserve(nodes.size());
    for (const auto& node : nodes) {
        // An absent value has the position of whatever follows it.
        const auto start = node.kind == Node::Kind::empty ? place_->start : node.offset;
        items.push_back({*reader_, {place_, node, {}, start, static_cast<std::uint32_t>(items.size())}});
    }
    return items;
}

/// A map's own entries come before those that it merges, and earlier merges before later ones.
void Field::collect_entries(const Node& map, std::size_t depth, std::vector<Field>& found) const {
    const auto& document = reader_->document_;
    const auto refuse = [&](Offset at, std::string why) {
        reader_->diagnostics_.errors.add(at, path(), std::move(why));
    };
    if (depth > limits::nesting) {
        return refuse(map.offset, fmt::format("merges are nested more than {} deep", limits::nesting));
    }
    const auto nodes = document.children(map);
    std::unordered_set<std::string_view> seen;
    std::vector<Node> merged;
    for (std::size_t at = 0; at + 1 < nodes.size(); at += 2) {
        const Node& key = nodes[at];
        const Node& value = nodes[at + 1];
        const auto name = document.text(key);
        if (key.kind != Node::Kind::scalar) {
            refuse(key.offset, "expected a word as the key");
        } else if (name == "<<" && !key.quoted) {
            const auto sources =
                value.kind == Node::Kind::list ? document.children(value) : std::span(&value, 1);
            for (const auto& source : sources) {
                if (source.kind == Node::Kind::map) merged.push_back(source);
                if (source.kind != Node::Kind::map) refuse(key.offset, "<< merges a map, or a list of maps");
            }
        } else if (!seen.insert(name).second) {
            refuse(key.offset, fmt::format("repeated key {}", in_quotes(name)));
        } else {
            found.push_back({*reader_, {place_, value, name, key.offset, std::nullopt}});
        }
    }
    for (const auto& source : merged) collect_entries(source, depth + 1, found);
}

void Field::continue_with(const Node& map) const {
    if (place_->continued == nullptr) place_->continued = &reader_->continuations_.emplace_back();
    place_->continued->push_back(map);
}

void Field::merge(const Field& later) const {
    const auto is_blank = [](const Field& field) { return field.is_empty() && !field.is_none(); };
    const bool are_maps = is_map() && later.is_map();
    if (is_blank(later)) return;
    if (is_blank(*this) || (are_maps && says_nothing())) {
        *place_ = *later.place_;
    } else if (are_maps) {
        continue_with(later.place_->node);
    } else if (place_->parent->parent != nullptr || !key().starts_with("x-")) {
        reader_->diagnostics_.errors.add(later.offset(), path(),
                                         "already given at " + reader_->sources_.place(offset()));
    }
}

std::vector<Field> Field::entries() const {
    if (!is_map()) {
        if (!is_empty() && !is_none()) expected("keys and values");
        return {};
    }
    std::vector<Field> entries;
    std::unordered_map<std::string_view, std::size_t> positions;
    const auto add_entries_of = [&](const Node& map) {
        std::vector<Field> found;
        collect_entries(map, 0, found);
        std::unordered_set<std::string_view> seen;
        for (const auto& entry : found) {
            if (!seen.insert(entry.key()).second) continue;
            if (place_->continued != nullptr) {
                const auto [position, is_new] = positions.emplace(entry.key(), entries.size());
                if (!is_new) {
                    entries[position->second].merge(entry);
                    continue;
                }
            }
            entries.push_back(entry);
        }
    };
    add_entries_of(place_->node);
    if (place_->continued != nullptr) std::ranges::for_each(*place_->continued, add_entries_of);
    return entries;
}

Field Reader::root() {
    if (document_.roots.empty()) return {*this, {}};
    const Node& first = document_.roots.front();
    const Field root(*this, {.node = first, .start = first.offset});
    for (const Node& later : std::span(document_.roots).subspan(1)) root.continue_with(later);
    return root;
}

Offset Field::value_offset() const {
    return is_scalar() ? place_->node.offset : place_->start;
}

void Field::error(std::string message) const {
    reader_->diagnostics_.errors.add(value_offset(), path(), std::move(message));
}

void Field::warning(std::string message) const {
    reader_->diagnostics_.warnings.add(value_offset(), path(), std::move(message));
}

void Field::key_error(std::string message) const {
    reader_->diagnostics_.errors.add(place_->start, path_to(place_->parent), std::move(message));
}

std::nullopt_t Field::expected(std::string_view what) const {
    if (is_empty()) {
        error(fmt::format("expected {}, but there is no value", what));
    } else if (!is_scalar()) {
        error(fmt::format("expected {}, not {}", what, is_map() ? "keys and values" : "a list"));
    } else if (const auto secret = text().find("key"); secret != std::string_view::npos) {
        // A slip of punctuation can fold `key: SECRET` into another value.
        const auto shown =
            std::string(text().substr(0, secret + 3)) + (secret + 3 < text().size() ? "..." : "");
        error(fmt::format("expected {}, not {}", what, in_quotes(shown)));
    } else {
        error(fmt::format("expected {}, not {}{}", what, in_quotes(text()), odd_character_note(text())));
    }
    return std::nullopt;
}

}  // namespace lispgped::config
