#include <fmt/core.h>

#include <algorithm>
#include <charconv>

#include "lispgped/config/readers/readers.hpp"
#include "lispgped/config/readers/values.hpp"
#include "lispgped/config/text/unicode.hpp"
#include "lispgped/config/units.hpp"

namespace lispgped::config {
namespace {

/// `implied`: the section sets an outer value, which without a model means pipe.
std::optional<Model> read_model(const Section& section, bool implied) {
    auto model = implied ? std::optional(Model::pipe) : std::nullopt;
    section.read_optional("model", model, to_keyword);
    return model;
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
    dscp.model =
        read_model(section, section.mentions("value") || section.mentions("map") || section.mentions("pcp"));
    section.read_optional("value", dscp.value, to_dscp);
    dscp.map = read_dscp_table<wire::Dscp>(section.find("map"), to_dscp);
    dscp.pcp = read_dscp_table<std::uint8_t>(
        section.find("pcp"), [](const Field& priority) { return to_number_in(priority, 0, 7); });
    if (dscp.model == Model::uniform &&
        (!dscp.map.empty() || (draft.tunnel.mode == Mode::tun && dscp.value > wire::Dscp{0}))) {
        field.warning("uniform copies the DSCP of an IP packet, whatever value and map say");
    }
    return dscp;
}

std::optional<TtlPolicy> to_ttl(const Field& field) {
    const Section section(field, "ttl");
    TtlPolicy ttl;
    ttl.model = read_model(section, section.mentions("value"));
    section.read("value", ttl.value, to_number);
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
    if (rate < field.type().least || rate > field.type().most) {
        return field.expected(fmt::format("a rate from {}, such as 100mbit", field.type().range()));
    }
    if (lower_case(field.text()).ends_with("bps")) {
        field.warning(
            fmt::format("as in tc, bps counts octets, so {} is {}", field.text(), format_rate(rate)));
    }
    return rate;
}

std::optional<std::uint64_t> to_burst(const Field& field) {
    const auto burst = parse_quantity(field.text(), size_units()).value_or(0);
    if (burst < field.type().least || burst > field.type().most) {
        return field.expected(fmt::format("a size {}, such as 256kb", field.type().range()));
    }
    return burst;
}

std::optional<RateLimit> to_rate_limit(const Field& field) {
    const ErrorWatch watch(field);
    const Section section(field, "rate-limit");
    RateLimit limit;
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

std::optional<std::vector<Shim>> to_shims(const Field& field) {
    std::vector<Shim> shims;
    for (const auto& item : field.items()) {
        const Section section(item, "shim");
        auto& shim = shims.emplace_back();
        section.read("protocol", shim.protocol, to_number);
        section.read("type", shim.type, to_number);
        section.read("data", shim.data, to_shim_data);
    }
    return shims;
}

std::optional<Ioam> to_ioam(const Field& field) {
    const Section section(field, "ioam");
    Ioam ioam;
    section.read("namespace", ioam.namespace_id, to_number);
    section.read("protocol", ioam.protocol, to_number);
    return field.is_map() ? std::optional(ioam) : std::nullopt;
}

std::optional<Signals> to_signals(const Field& field) {
    const Section section(field, "signals");
    Signals signals;
    section.read("protocol", signals.protocol, to_number);
    return signals;
}

std::optional<Probe> to_probe(const Field& field) {
    const Section section(field, "probe");
    Probe probe;
    section.read("interval", probe.interval, to_duration);
    section.read("misses", probe.misses, to_number);
    return field.is_map() ? std::optional(probe) : std::nullopt;
}

}  // namespace

Policy read_policy(const Section& section, Policy inherited, const TunnelDraft& draft) {
    Policy policy = std::move(inherited);
    section.read("dialect", policy.dialect, to_keyword);
    if (const auto dscp = section.find("dscp")) policy.dscp = read_dscp(*dscp, draft);
    section.read("ttl", policy.ttl, to_ttl);
    section.read("ecn", policy.ecn, to_keyword);
    section.read("zero-checksum", policy.zero_checksum, to_zero_checksum);
    section.read("source-port", policy.source_port, to_keyword);
    section.read_optional("rate-limit", policy.rate_limit, to_rate_limit);
    section.read("shims", policy.shims, to_shims);
    section.read_optional("ioam", policy.ioam, to_ioam);
    section.read_optional("signals", policy.signals, to_signals);
    section.read_optional("probe", policy.probe, to_probe);
    section.read_optional("keepalive", policy.keepalive, to_duration);
    if (const auto keepalive = section.find("keepalive");
        keepalive && keepalive->is_unset() && keepalive->text() != "auto")
        policy.keepalive = Duration{0};
    section.read_optional("ipsec", policy.ipsec, to_keyword);
    section.read("locator-status", policy.locator_status, to_boolean);
    section.read("echo-nonce", policy.echo_nonce, to_boolean);
    return policy;
}

}  // namespace lispgped::config
