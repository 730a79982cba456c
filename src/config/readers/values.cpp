#include "lispgped/config/readers/values.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <charconv>

#include "lispgped/config/keys.hpp"
#include "lispgped/config/text/unicode.hpp"
#include "lispgped/config/units.hpp"

namespace lispgped::config {
namespace {

std::nullopt_t expected_one_of(const Field& field, std::vector<std::string_view> words) {
    words.insert(words.end(), field.type().words.begin(), field.type().words.end());
    return field.expected(in_words(words, "or"));
}

}  // namespace

std::optional<std::uint32_t> to_number_in(const Field& field, std::uint64_t least, std::uint64_t most,
                                          std::string_view alternative) {
    auto digits = field.text();
    if (digits.starts_with('+')) digits.remove_prefix(1);
    const bool hexadecimal = digits.starts_with("0x") || digits.starts_with("0X");
    if (hexadecimal) digits.remove_prefix(2);
    std::uint32_t number = 0;
    const auto* const last = digits.data() + digits.size();
    const auto [end, error] = std::from_chars(digits.data(), last, number, hexadecimal ? 16 : 10);
    if (error != std::errc{} || end != last || number < least || number > most) {
        return field.expected(fmt::format("a whole number from {} to {}{}{}", least, most,
                                          alternative.empty() ? "" : ", or ", alternative));
    }
    // YAML 1.1 reads 010 as eight and YAML 1.2 as ten. Below 8 they agree.
    if (!hexadecimal && digits.starts_with('0') && number >= 8) {
        field.error(fmt::format("the leading zero of {} could mean octal; for decimal write {}",
                                in_quotes(field.text()), number));
        return std::nullopt;
    }
    return number;
}

std::optional<std::uint32_t> to_number(const Field& field) {
    const auto& type = field.type();
    if (!type.words.empty()) return to_number_in(field, type.least, type.most, type.words.front());
    return to_number_in(field, type.least, type.most,
                        type.kind == Type::Kind::hexadecimal ? type.range() : "");
}

bool is_boolean(const Field& field, bool value) {
    if (value) return field.is("true") || field.is("yes") || field.is("on");
    return field.is("false") || field.is("no") || field.is("off");
}

std::optional<bool> to_boolean(const Field& field) {
    if (is_boolean(field, true)) return true;
    if (is_boolean(field, false)) return false;
    return expected_one_of(field, {"true", "false"});
}

std::optional<std::size_t> to_keyword(const Field& field) {
    const auto words = field.type().choices;
    for (std::size_t index = 0; index < words.size(); ++index) {
        // A tool that rewrites YAML turns a plain `off` into `false`.
        if (field.is(words[index]) || (words[index] == "off" && is_boolean(field, false))) return index;
    }
    return expected_one_of(field, {words.begin(), words.end()});
}

std::optional<Duration> to_duration(const Field& field) {
    const auto& type = field.type();
    const auto milliseconds = parse_quantity(field.text(), time_units());
    if (!milliseconds || *milliseconds < type.least || *milliseconds > type.most) {
        return field.expected("a time with its unit, from " + type.range());
    }
    if (*milliseconds % type.step != 0) return field.expected("a multiple of " + format_time(type.step));
    return Duration(*milliseconds);
}

std::optional<wire::Iid> to_iid(const Field& field) {
    const auto number = to_number(field);
    if (!number) return std::nullopt;
    return wire::Iid{*number};
}

std::optional<wire::Dscp> to_dscp(const Field& field) {
    if (const auto named = dscp_by_name(lower_case(field.text()))) return named;
    const auto number = to_number_in(field, 0, 63, "a name such as ef, af41 or cs1");
    if (!number) return std::nullopt;
    return static_cast<wire::Dscp>(*number);
}

std::optional<std::string> to_device_name(const Field& field) {
    constexpr std::size_t longest = 15;
    const auto name = field.text();
    // The kernel would put a number in place of %d, and uses the reserved names under /proc/sys/net.
    const auto allowed = [](char letter) {
        return letter > ' ' && letter <= '~' && letter != '/' && letter != ':' && letter != '%';
    };
    if (name.empty() || name.starts_with('-') || !std::all_of(name.begin(), name.end(), allowed)) {
        return field.expected("a device name: ASCII without spaces, /, :, % or a leading hyphen");
    }
    if (name.size() > longest) {
        field.error(fmt::format("the device name {} is too long: {} characters, and Linux allows {}",
                                in_quotes(name), name.size(), longest));
        return std::nullopt;
    }
    if (name == "." || name == ".." || name == "all" || name == "default" || name == "lo") {
        field.error(fmt::format("Linux reserves the device name {}", in_quotes(name)));
        return std::nullopt;
    }
    return std::string(name);
}

}  // namespace lispgped::config
