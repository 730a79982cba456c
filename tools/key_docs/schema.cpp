#include <fmt/core.h>
#include <nlohmann/json.hpp>

#include <algorithm>
#include <stdexcept>

#include "key_docs.hpp"

namespace lispgped::key_docs {
namespace {

using Json = nlohmann::ordered_json;
using config::Type;

Json reference(std::string_view shape) {
    const auto forms = config::forms();
    const bool is_form =
        std::any_of(forms.begin(), forms.end(), [&](auto form) { return form.name == shape; });
    return {{"$ref", fmt::format("#/definitions/{}", is_form ? shape : config::key_set(shape).name)}};
}

Json keywords(std::span<const std::string_view> words) {
    auto values = Json::array();
    for (const auto word : words) {
        values.push_back(word);
        // YAML 1.1 reads a plain `off` as false.
        if (word == "off") values.push_back(false);
    }
    return {{"enum", values}};
}

Json any_of(const Json& rules) {
    return rules.size() == 1 ? rules[0] : Json{{"anyOf", rules}};
}

/// The ways to write one value, or one item.
Json item_rules(const Type& type) {
    using enum Type::Kind;
    auto rules = Json::array();
    if (type.kind == boolean) rules.push_back({{"type", "boolean"}});
    if (type.kind == choice) rules.push_back(keywords(type.choices));
    if (type.kind == time) rules.push_back(reference("time"));
    if (type.kind == rate) rules.push_back(reference("rate"));
    if (type.kind == size) rules.push_back(reference("size"));
    if (type.kind == number || type.kind == hexadecimal || type.kind == rate) {
        rules.push_back({{"type", "integer"}, {"minimum", type.least}, {"maximum", type.most}});
    }
    for (const auto name : type.shapes) rules.push_back(reference(name));
    return rules;
}

Json value_rule(const Type& type, bool required) {
    auto rules = item_rules(type);
    const auto item = any_of(rules);
    if (type.container == Type::Container::list) {
        rules.push_back({{"type", "array"}, {"items", item}, {"maxItems", type.most_items}});
        if (required) rules.back()["minItems"] = 1;
    } else if (type.container == Type::Container::map) {
        rules.clear();
        rules.push_back({{"type", "object"},
                         {"propertyNames", reference(type.names)},
                         {"additionalProperties", item},
                         {"maxProperties", type.most_items}});
    }
    if (type.takes_none || (type.container != Type::Container::single && !required))
        rules.push_back(reference("none"));
    if (!type.words.empty()) rules.push_back(keywords(type.words));
    // Draft 7 ignores whatever stands beside a reference.
    return rules.size() == 1 && rules[0].contains("$ref") ? Json{{"allOf", rules}} : any_of(rules);
}

/// As `check --json` prints it.
Json default_value(const config::Key& key) {
    const std::string text(key.by_default.text);
    if (text == "none" || text == "any") {
        if (key.type.container == Type::Container::list) return Json::array();
        if (key.type.container == Type::Container::map) return Json::object();
        if (text == "none" && key.type.takes_none) return nullptr;
    }
    if (text.starts_with("0x")) return std::stoull(text, nullptr, 16);
    return Json::accept(text) ? Json::parse(text) : Json(text);
}

Json each_required(std::span<const std::string_view> keys) {
    auto rules = Json::array();
    for (const auto key : keys) rules.push_back({{"required", Json::array({key})}});
    return rules;
}

Json set_rule(const config::KeySet& set) {
    auto rule = Json::object();
    if (!set.place.empty()) {
        rule = {{"type", "object"},
                {"additionalProperties", false},
                {"examples", Json::array({Json::parse(set.example)})}};
    }
    if (!set.one_of.empty()) rule["oneOf"] = each_required(set.one_of);
    Json properties;
    for (const auto& key : set.keys) {
        const bool required = key.by_default.kind == config::Default::Kind::required;
        if (required) rule["required"].push_back(key.name);
        Json property{{"description", description(key)}};
        if (key.by_default.kind == config::Default::Kind::value) property["default"] = default_value(key);
        property.update(value_rule(key.type, required));
        properties[std::string(key.name)] = property;
    }
    if (set.included != nullptr) {
        for (const auto key : set.included->names()) {
            properties[std::string(key)]["$ref"] =
                fmt::format("#/definitions/{}/properties/{}", set.includes, key);
        }
    }
    rule["properties"] = properties;
    return rule;
}

/// Indented, but with whatever is short on one line.
std::string laid_out(const Json& value, const std::string& indent) {
    constexpr std::size_t width = 90;
    auto text = value.dump();
    if (value.is_primitive() || indent.size() + text.size() <= width) return text;
    text.clear();
    for (const auto& item : value.items()) {
        text += fmt::format("{}\n{}  {}{}", text.empty() ? "" : ",", indent,
                            value.is_object() ? Json(item.key()).dump() + ": " : "",
                            laid_out(item.value(), indent + "  "));
    }
    return value.is_object() ? fmt::format("{{{}\n{}}}", text, indent)
                             : fmt::format("[{}\n{}]", text, indent);
}

}  // namespace

std::string schema() {
    auto root = Json::parse(R"({
        "$schema": "http://json-schema.org/draft-07/schema#",
        "$comment": "./dev keys writes this file from src/config/catalogue.",
        "title": "lispgped configuration",
        "patternProperties": {"^x-": {"description": "Ignored: a place for anchors."}},
        "anyOf": [{"required": ["tunnels"]}, {"required": ["map-server"]}]
    })");
    root["description"] =
        "For editors. `lispgped check` has the last word: it accepts more spellings, and knows which keys go "
        "together.";
    root.update(set_rule(config::key_set("file")));
    const auto define = [&](std::string_view name, const Json& rule) {
        auto& definition = root["definitions"][std::string(name)];
        if (!definition.is_null()) throw std::runtime_error(fmt::format("two shapes are named {}", name));
        definition = rule;
    };
    for (const auto& set : config::key_sets()) {
        if (set.name != "file") define(set.name, set_rule(set));
    }
    for (const auto& form : config::forms()) define(form.name, Json::parse(form.schema));
    return laid_out(root, "") + "\n";
}

}  // namespace lispgped::key_docs
