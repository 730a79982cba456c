#pragma once

#include <cstdint>
#include <optional>
#include <set>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "lispgped/config/settings.hpp"
#include "lispgped/config/text/field.hpp"

// Each function reads one kind of value. If it gives nothing, it has reported why.
namespace lispgped::config {

/// Decimal or 0x hexadecimal. `alternative` is a keyword that the caller accepts too, for the message.
std::optional<std::uint32_t> to_number(const Field& field, std::uint32_t least, std::uint32_t most,
                                       std::string_view alternative = {});
std::optional<bool> to_boolean(const Field& field);
/// Whether it is one of YAML's ways to write this truth value.
bool is_boolean(const Field& field, bool value);
/// Its index in `words`.
std::optional<std::size_t> to_keyword(const Field& field, std::span<const std::string_view> words,
                                      std::string_view alternative = {});
/// A whole number of `step`s.
std::optional<Duration> to_duration(const Field& field, Duration least, Duration most, Duration step);
std::optional<wire::Iid> to_iid(const Field& field);
std::optional<wire::Dscp> to_dscp(const Field& field);
std::optional<std::string> to_device_name(const Field& field);

/// A unicast address that can be an RLOC.
std::optional<wire::IpAddress> to_underlay_address(const Field& field);
/// That, or a DNS name.
std::optional<std::variant<wire::IpAddress, std::string>> to_host(const Field& field);
/// Without host bits.
std::optional<wire::Prefix> to_prefix(const Field& field);
std::optional<wire::Prefix> to_device_address(const Field& field);
std::optional<wire::MacAddress> to_mac(const Field& field);
std::optional<wire::Endpoint> to_endpoint(const Field& field);

// The same with their bounds fixed, for Section::read.
inline auto number_in(std::uint32_t least, std::uint32_t most) {
    return [=](const Field& field) { return to_number(field, least, most); };
}
inline auto keyword_in(std::span<const std::string_view> words) {
    return [=](const Field& field) { return to_keyword(field, words); };
}
inline auto duration_in(Duration least, Duration most) {
    return [=](const Field& field) { return to_duration(field, least, most, Duration{1}); };
}

/// The items that `parse` accepts, after refusing any that is listed twice.
template <typename Parse>
auto to_distinct_list(const std::optional<Field>& field, std::size_t most, Parse parse) {
    using Value = typename std::invoke_result_t<Parse, const Field&>::value_type;
    std::vector<Value> values;
    if (!field) return values;
    std::set<Value> seen;
    for (const auto& item : field->items(most)) {
        const auto value = parse(item);
        if (!value) continue;
        if (seen.insert(*value).second) {
            values.push_back(*value);
        } else {
            item.error(std::string(item.text()) + " is listed twice");
        }
    }
    return values;
}

}  // namespace lispgped::config
