#pragma once

#include <cstdint>
#include <optional>
#include <set>
#include <string>
#include <string_view>
#include <vector>

#include "lispgped/config/settings.hpp"
#include "lispgped/config/text/field.hpp"

// Each function reads one kind of value, within the range or choices that the catalogue gives its key. If it
// gives nothing, it has reported why.
namespace lispgped::config {

/// Decimal or 0x hexadecimal.
std::optional<std::uint32_t> to_number(const Field& field);
/// For a number that is not itself the value of a key. `alternative` is what else is accepted, for the
/// message.
std::optional<std::uint32_t> to_number_in(const Field& field, std::uint64_t least, std::uint64_t most,
                                          std::string_view alternative = {});
std::optional<bool> to_boolean(const Field& field);
/// Whether it is one of YAML's ways to write this truth value.
bool is_boolean(const Field& field, bool value);
/// Its index among the choices.
std::optional<std::size_t> to_keyword(const Field& field);
std::optional<Duration> to_duration(const Field& field);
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

/// For a time whose step in the catalogue is this unit.
template <typename Unit>
std::optional<Unit> to_whole(const Field& field) {
    const auto time = to_duration(field);
    return time ? std::optional(std::chrono::duration_cast<Unit>(*time)) : std::nullopt;
}

/// The items that `parse` accepts, after refusing any that is listed twice.
template <typename Parse>
auto to_distinct_list(const std::optional<Field>& field, Parse parse) {
    using Value = typename std::invoke_result_t<Parse, const Field&>::value_type;
    std::vector<Value> values;
    if (!field) return values;
    std::set<Value> seen;
    for (const auto& item : field->items()) {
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
