#include "lispgped/config/catalogue/type.hpp"

#include <fmt/core.h>

#include "lispgped/config/units.hpp"

namespace lispgped::config {

Type Type::or_word(std::string_view word) const {
    auto wider = *this;
    wider.words.push_back(word);
    return wider;
}

Type Type::or_shape(std::string_view shape) const {
    auto wider = *this;
    wider.shapes.push_back(shape);
    return wider;
}

Type Type::or_none() const {
    auto wider = *this;
    wider.takes_none = true;
    return wider;
}

Type Type::list(std::size_t longest) const {
    auto many = *this;
    many.container = Container::list;
    many.most_items = longest;
    return many;
}

Type Type::by(std::string_view form, std::size_t largest) const {
    auto many = list(largest);
    many.container = Container::map;
    many.names = form;
    return many;
}

std::string Type::range(std::string_view quote) const {
    const auto with_units = [&](auto format) {
        return fmt::format("{0}{1}{0} to {0}{2}{0}", quote, format(least), format(most));
    };
    if (kind == Kind::time) return with_units(format_time);
    if (kind == Kind::rate) return with_units(format_rate);
    if (kind == Kind::size) return fmt::format("up to {0}{1}{0}", quote, format_size(most));
    if (kind == Kind::hexadecimal) return fmt::format("0x{:X} to 0x{:X}", least, most);
    return fmt::format("{} to {}", least, most);
}

Type catalogue::boolean() {
    return {.kind = Type::Kind::boolean};
}

Type catalogue::number(std::uint32_t least, std::uint32_t most) {
    return {Type::Kind::number, least, most};
}

Type catalogue::hexadecimal(std::uint32_t least, std::uint32_t most) {
    return {Type::Kind::hexadecimal, least, most};
}

Type catalogue::time(Duration least, Duration most, Duration step) {
    const auto count = [](Duration time) { return static_cast<std::uint64_t>(time.count()); };
    return {Type::Kind::time, count(least), count(most), count(step)};
}

Type catalogue::rate(std::uint64_t least, std::uint64_t most) {
    return {Type::Kind::rate, least, most};
}

Type catalogue::size(std::uint64_t most) {
    return {Type::Kind::size, 1, most};
}

Type catalogue::choice(std::span<const std::string_view> words) {
    return {.kind = Type::Kind::choice, .choices = words};
}

Type catalogue::shape(std::string_view name) {
    return {.shapes = {name}};
}

}  // namespace lispgped::config
