#pragma once

#include <cstdint>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "lispgped/config/settings.hpp"

namespace lispgped::config {

/// What the value of a key may be. Start with one of the functions below, and refine it with the members.
struct Type {
    enum class Kind : std::uint8_t { boolean, number, hexadecimal, time, rate, size, choice, shape };
    enum class Container : std::uint8_t { single, list, map };

    Kind kind = Kind::shape;
    /// A time is in milliseconds, a rate in bit/s, and a size in octets.
    std::uint64_t least = 0;
    std::uint64_t most = 0;
    std::uint64_t step = 1;
    /// In the order of the setting's enum.
    std::span<const std::string_view> choices;
    /// Each names a KeySet or a Form.
    std::vector<std::string_view> shapes;

    Container container = Container::single;
    std::size_t most_items = 1;
    /// The Form of the keys of a map.
    std::string_view names;

    /// Keywords such as `auto`, which stand in place of the whole value.
    std::vector<std::string_view> words;
    bool takes_none = false;

    Type or_word(std::string_view word) const;
    Type or_shape(std::string_view shape) const;
    /// Lists and maps take `none` without this, unless they are required.
    Type or_none() const;
    Type list(std::size_t longest) const;
    /// A map from names of this Form to values of this type.
    Type by(std::string_view form, std::size_t largest) const;

    /// Such as "1 to 255", with `quote` around any end that has a unit.
    std::string range(std::string_view quote = {}) const;
};

namespace catalogue {

Type boolean();
Type number(std::uint32_t least, std::uint32_t most);
/// A number that people write in hexadecimal.
Type hexadecimal(std::uint32_t least, std::uint32_t most);
/// A whole number of `step`s.
Type time(Duration least, Duration most, Duration step = Duration{1});
Type rate(std::uint64_t least, std::uint64_t most);
Type size(std::uint64_t most);
Type choice(std::span<const std::string_view> words);
/// A map with the keys of this KeySet, or a value of this Form.
Type shape(std::string_view name);

}  // namespace catalogue

/// A kind of value that has a parser of its own, such as a prefix.
struct Form {
    std::string_view name;
    /// JSON Schema that comes near to that parser.
    std::string_view schema;
};

std::span<const Form> forms();

}  // namespace lispgped::config
