#include <fmt/core.h>

#include <stdexcept>

#include "key_docs.hpp"

namespace lispgped::key_docs {
namespace {

void fill_in(std::string& text, std::string_view blank, const std::string& value) {
    if (const auto at = text.find(blank); at != std::string::npos) text.replace(at, blank.size(), value);
}

std::string default_cell(const config::Default& by_default) {
    const auto text = by_default.text;
    if (by_default.kind != config::Default::Kind::value || text == "none" || text == "any")
        return std::string(text);
    return text.empty() ? "none" : fmt::format("`{}`", text);
}

std::string rows(const config::KeySet& set, const std::string& prefix) {
    using Container = config::Type::Container;
    std::string text;
    for (const auto& key : set.keys) {
        auto path = prefix + std::string(key.name);
        text += fmt::format("| `{}` | {} | {} |\n", path, default_cell(key.by_default), description(key));
        if (key.type.container == Container::list) path += "[]";
        if (key.type.container == Container::map) path += ".NAME";
        for (const auto& inner : config::key_sets()) {
            for (const auto shape : key.type.shapes) {
                if (inner.name == shape && inner.heading.empty()) text += rows(inner, path + ".");
            }
        }
    }
    return text;
}

}  // namespace

std::string description(const config::Key& key) {
    std::string text(key.meaning);
    fill_in(text, "{range}", key.type.range("`"));
    fill_in(text, "{choices}", config::in_words(key.type.choices, "or", "`"));
    if (key.modes != config::every_mode) text += fmt::format(" {} only.", config::in_words(key.modes, "and"));
    for (const auto words : {key.type.choices, std::span(key.type.words)}) {
        for (const auto word : words) {
            if (word == key.by_default.text || text.find(fmt::format("`{}`", word)) != std::string::npos)
                continue;
            throw std::runtime_error(fmt::format("the meaning of {} does not mention `{}`", key.name, word));
        }
    }
    return text;
}

std::string key_tables() {
    std::string text;
    for (const auto& set : config::key_sets()) {
        if (set.heading.empty()) continue;
        text += fmt::format("\n### {}\n\n", set.heading);
        if (!set.introduction.empty()) text += fmt::format("{}\n\n", set.introduction);
        text += "| key | default | meaning |\n|---|---|---|\n" + rows(set, "");
    }
    return text + "\n";
}

}  // namespace lispgped::key_docs
