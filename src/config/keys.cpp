#include "lispgped/config/keys.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <stdexcept>
#include <string>

#include "lispgped/config/catalogue/parts.hpp"
#include "lispgped/config/names.hpp"
#include "lispgped/config/text/unicode.hpp"

namespace lispgped::config {
namespace {

std::vector<KeySet> gather_catalogue() {
    using namespace catalogue;
    std::vector<KeySet> sets;
    for (const auto part : {top_level_keys, daemon_keys, tunnel_keys, policy_keys, outer_header_keys,
                            pacing_keys, shim_keys, peer_keys, group_keys, mapping_keys, map_server_keys}) {
        for (auto& set : part()) sets.push_back(std::move(set));
    }
    for (auto& set : sets) {
        for (const auto& other : sets) {
            if (other.name == set.includes) set.included = &other;
        }
    }
    return sets;
}

/// Insertions, deletions, replacements and swaps of neighbours.
std::size_t edit_distance(std::string_view from, std::string_view to) {
    const auto width = to.size() + 1;
    std::vector<std::size_t> table((from.size() + 1) * width);
    const auto cell = [&](std::size_t i, std::size_t j) -> std::size_t& { return table[i * width + j]; };
    for (std::size_t i = 0; i <= from.size(); ++i) {
        for (std::size_t j = 0; j <= to.size(); ++j) {
            if (i == 0 || j == 0) {
                cell(i, j) = i + j;
                continue;
            }
            cell(i, j) = std::min({cell(i - 1, j) + 1, cell(i, j - 1) + 1,
                                   cell(i - 1, j - 1) + (from[i - 1] == to[j - 1] ? 0 : 1)});
            if (i > 1 && j > 1 && from[i - 1] == to[j - 2] && from[i - 2] == to[j - 1]) {
                cell(i, j) = std::min(cell(i, j), cell(i - 2, j - 2) + 1);
            }
        }
    }
    return table.back();
}

}  // namespace

const Key* KeySet::find(std::string_view key) const {
    for (const auto& own : keys) {
        if (own.name == key) return &own;
    }
    return included != nullptr ? included->find(key) : nullptr;
}

std::vector<std::string_view> KeySet::names() const {
    std::vector<std::string_view> all;
    for (const auto* set = this; set != nullptr; set = set->included) {
        for (const auto& key : set->keys) all.push_back(key.name);
    }
    return all;
}

std::span<const KeySet> key_sets() {
    static const auto sets = gather_catalogue();
    return sets;
}

const KeySet& key_set(std::string_view name) {
    for (const auto& set : key_sets()) {
        if (set.name == name) return set;
    }
    throw std::logic_error("no key set is named " + std::string(name));
}

std::string in_words(std::span<const std::string_view> words, std::string_view conjunction,
                     std::string_view quote) {
    std::string text;
    for (std::size_t index = 0; index < words.size(); ++index) {
        if (index > 0) text += index + 1 < words.size() ? ", " : fmt::format(" {} ", conjunction);
        text += fmt::format("{0}{1}{0}", quote, words[index]);
    }
    return text;
}

std::string in_words(Modes modes, std::string_view conjunction) {
    std::vector<std::string_view> words;
    for (const auto mode : {Mode::tun, Mode::tap, Mode::nsh}) {
        if (is_among(mode, modes)) words.push_back(name(mode));
    }
    return in_words(words, conjunction);
}

std::string_view nearest_word(std::string_view typed, std::span<const std::string_view> words) {
    if (typed.size() > 32) return {};
    const auto lower = lower_case(typed);
    std::string_view nearest;
    std::size_t least = std::min<std::size_t>(lower.size() / 3, 3) + 1;
    for (const auto word : words) {
        const auto distance = edit_distance(lower, word);
        if (distance < least) {
            least = distance;
            nearest = word;
        }
    }
    return nearest;
}

}  // namespace lispgped::config
