#include <fmt/core.h>

#include <algorithm>
#include <charconv>

#include "lispgped/config/limits.hpp"
#include "lispgped/config/names.hpp"
#include "lispgped/config/readers/readers.hpp"
#include "lispgped/config/readers/values.hpp"
#include "lispgped/config/text/unicode.hpp"
#include "lispgped/config/units.hpp"

namespace lispgped::config {
namespace {

/// `implied`: the section sets an outer value, which without a model means pipe.
std::optional<Model> read_model(const Section& section, bool implied) {
    const auto field = section.find("model");
    if (!field) return implied ? std::optional(Model::pipe) : std::nullopt;
    if (field->is("auto")) return std::nullopt;
    const auto index = to_keyword(*field, model_names, "auto");
    return index ? std::optional(static_cast<Model>(*index)) : std::nullopt;
}

template <typename Key, typename ParseKey>
std::map<Key, wire::Dscp> read_dscp_table(const std::optional<Field>& field, ParseKey parse_key) {
    std::map<Key, wire::Dscp> table;
    if (!field) return table;
    for (const auto& entry : field->entries()) {
        const auto key = parse_key(entry.key_as_value());
        const auto outer = to_dscp(entry);
        if (key && outer && !table.emplace(static_cast<Key>(*key), *outer).second) {
            entry.key_error(fmt::format("repeated key: {} is given above in another spelling", entry.key()));
        }
    }
    return table;
}

DscpPolicy read_dscp(const Field& field, const TunnelDraft& draft) {
    const Section section(field, "dscp");
    DscpPolicy dscp;
    const auto value = section.find("value");
    dscp.model = read_model(section, value || section.find("map") || section.find("pcp"));
    if (value) dscp.value = value->is("inherit") ? std::nullopt : to_dscp(*value);
    dscp.map = read_dscp_table<wire::Dscp>(section.find("map"), to_dscp);
    dscp.pcp = read_dscp_table<std::uint8_t>(draft.find_for({Mode::tap}, section, "pcp"), number_in(0, 7));
    if (dscp.model == Model::uniform &&
        (!dscp.map.empty() || (draft.tunnel.mode == Mode::tun && dscp.value > wire::Dscp{0}))) {
        field.warning("uniform copies the DSCP of an IP packet, whatever value and map say");
    }
    return dscp;
}

std::optional<TtlPolicy> to_ttl(const Field& field) {
    const Section section(field, "ttl");
    TtlPolicy ttl;
    ttl.model = read_model(section, section.find("value").has_value());
    section.read("value", ttl.value, number_in(1, 255));
    return ttl;
}

std::optional<ZeroChecksum> to_zero_checksum(const Field& field) {
    const Section section(field, "zero-checksum");
    ZeroChecksum zero;
    section.read("send", zero.send, to_boolean);
    section.read("accept", zero.accept, to_boolean);
    return zero;
}

std::optional<std::uint64_t> to_rate(const Field& field) {
    const auto rate = parse_quantity(field.text(), rate_units()).value_or(0);
    if (rate < 1000 || rate > 1'000'000'000'000)
        return field.expected("a rate from 1kbit to 1tbit, such as 100mbit");
    if (lower_case(field.text()).ends_with("bps")) {
        field.warning(
            fmt::format("as in tc, bps counts octets, so {} is {}", field.text(), format_rate(rate)));
    }
    return rate;
}

std::optional<std::uint64_t> to_burst(const Field& field) {
    const auto burst = parse_quantity(field.text(), size_units()).value_or(0);
    if (burst == 0 || burst > std::uint64_t{4} << 30)
        return field.expected("a size up to 4gb, such as 256kb");
    return burst;
}

std::optional<RateLimit> to_rate_limit(const Field& field) {
    const ErrorWatch watch(field);
    const Section section(field, "rate-limit");
    RateLimit limit;
    section.require("rate");
    section.read("rate", limit.bits_per_second, to_rate);
    // 20 ms of the rate, and room for a few of TCP's 64 KiB super-packets.
    limit.burst_octets = std::max<std::uint64_t>(limit.bits_per_second / 8 / 50, 256 << 10);
    section.read("burst", limit.burst_octets, to_burst);
    return watch.clean() ? std::optional(limit) : std::nullopt;
}

std::optional<std::vector<std::uint8_t>> to_shim_data(const Field& field) {
    constexpr std::string_view what = "hex digits, two for each octet";
    if (!field.is_scalar()) return field.expected(what);
    auto digits = lower_case(field.text());
    if (digits.starts_with("0x")) digits.erase(0, 2);
    std::erase(digits, ' ');
    if (digits.size() % 2 != 0 || digits.find_first_not_of("0123456789abcdef") != std::string::npos) {
        return field.expected(what);
    }
    std::vector<std::uint8_t> data(digits.size() / 2);
    for (std::size_t at = 0; at < data.size(); ++at) {
        std::from_chars(&digits[2 * at], &digits[2 * at + 2], data[at], 16);
    }
    if (data.size() % 4 != 0) {
        field.error(fmt::format("{} octets are not whole 4-octet words", data.size()));
        return std::nullopt;
    }
    if (data.size() + wire::shim_header_size > max_shim_octets) {
        field.error(fmt::format("{} octets are more than the {} that a shim holds", data.size(),
                                max_shim_octets - wire::shim_header_size));
        return std::nullopt;
    }
    return data;
}

std::optional<std::uint32_t> to_shim_protocol(const Field& field) {
    return to_number(field, 0x80, 0xff, "0x80 to 0xFF");
}

std::optional<std::vector<Shim>> to_shims(const Field& field) {
    std::vector<Shim> shims;
    for (const auto& item : field.items(limits::shims)) {
        const Section section(item, "shim");
        auto& shim = shims.emplace_back();
        section.require("protocol");
        section.read("protocol", shim.protocol, to_shim_protocol);
        section.read("type", shim.type, number_in(0, 255));
        section.read("data", shim.data, to_shim_data);
    }
    return shims;
}

std::optional<Ioam> to_ioam(const Field& field) {
    const Section section(field, "ioam");
    Ioam ioam;
    section.read("namespace", ioam.namespace_id, number_in(0, 0xffff));
    section.read("protocol", ioam.protocol, to_shim_protocol);
    return field.is_map() ? std::optional(ioam) : std::nullopt;
}

std::optional<Probe> to_probe(const Field& field) {
    const Section section(field, "probe");
    Probe probe;
    section.read("interval", probe.interval, duration_in(Duration{10}, std::chrono::hours{1}));
    section.read("misses", probe.misses, number_in(1, 255));
    return field.is_map() ? std::optional(probe) : std::nullopt;
}

}  // namespace

Policy read_policy(const Section& section, Policy inherited, const TunnelDraft& draft) {
    Policy policy = std::move(inherited);
    section.read("dialect", policy.dialect, keyword_in(wire::dialect_names));
    if (const auto dscp = section.find("dscp")) policy.dscp = read_dscp(*dscp, draft);
    section.read("ttl", policy.ttl, to_ttl);
    section.read("ecn", policy.ecn, keyword_in(ecn_mode_names));
    section.read("zero-checksum", policy.zero_checksum, to_zero_checksum);
    section.read("source-port", policy.source_port, keyword_in(source_port_names));
    section.read_optional("rate-limit", policy.rate_limit, to_rate_limit);
    section.read("shims", policy.shims, to_shims);
    section.read_optional("ioam", policy.ioam, to_ioam);
    section.read_optional("probe", policy.probe, to_probe);
    section.read("locator-status", policy.locator_status, to_boolean);
    section.read("echo-nonce", policy.echo_nonce, to_boolean);
    return policy;
}

}  // namespace lispgped::config
