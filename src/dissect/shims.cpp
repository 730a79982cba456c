#include <fmt/core.h>
#include <nlohmann/json.hpp>

#include "lispgped/dissect/layers.hpp"
#include "lispgped/dissect/moments.hpp"
#include "lispgped/wire/data/group_shim.hpp"
#include "lispgped/wire/data/ioam.hpp"
#include "lispgped/wire/data/signals_shim.hpp"

// No shim has an assigned protocol, so each is known by its usual one, its Type and its size.
namespace lispgped::dissect {
namespace {

using Json = nlohmann::ordered_json;

struct ShimContent {
    const char* layer;
    std::string text;
};

std::string add_ioam_fields(Json& fields, const wire::EdgeToEdge& option) {
    std::string text = fmt::format("IOAM edge-to-edge namespace {}", option.namespace_id);
    fields["namespace"] = option.namespace_id;
    if (option.sequence) {
        fields["sequence"] = *option.sequence;
        text += fmt::format(", sequence {}", *option.sequence);
    }
    if (option.seconds) fields["seconds"] = *option.seconds;
    if (option.fraction) fields["fraction"] = *option.fraction;
    // The namespace sets the fraction's unit. One that cannot be microseconds is shown as it is.
    if (option.seconds && option.fraction.value_or(0) < 1'000'000) {
        text += ", sent " + time_of_day(std::chrono::seconds(*option.seconds) +
                                        std::chrono::microseconds(option.fraction.value_or(0)));
    } else if (option.seconds) {
        text += fmt::format(", seconds {}, fraction {}", *option.seconds, *option.fraction);
    }
    return text;
}

std::optional<ShimContent> explain_ioam(Dissection& walk, const wire::Shim& shim, Json& fields) {
    constexpr std::uint8_t usual_protocol = 0x81;
    const bool announced = value(shim.protocol) == usual_protocol;
    if (shim.type != wire::ioam_edge_to_edge || (!announced && shim.data.size() != wire::edge_to_edge_size))
        return std::nullopt;
    if (const auto option = wire::read_edge_to_edge(shim.data))
        return ShimContent{"ioam", add_ioam_fields(fields, *option)};
    if (announced) walk.malformed("the IOAM option's flags do not agree with its fields");
    return std::nullopt;
}

std::optional<ShimContent> explain_group(Dissection& walk, const wire::Shim& shim, Json& fields) {
    if (shim.protocol != wire::group_shim_protocol) return std::nullopt;
    const auto tag = wire::read_group_tag(shim);
    if (!tag) walk.note("as a group shim, this has a wrong length or an unknown version");
    if (!tag || shim.type > wire::destination_group_type) return std::nullopt;
    fields["group"] = value(tag->group);
    fields["policy-applied"] = tag->applied;
    return ShimContent{
        "group", fmt::format("{} group {}{}", shim.type == wire::source_group_type ? "source" : "destination",
                             value(tag->group), tag->applied ? ", policy applied" : "")};
}

std::optional<ShimContent> explain_signals(Dissection& /*walk*/, const wire::Shim& shim, Json& fields) {
    constexpr std::uint8_t first_experimental = 0xfe;
    wire::LispHeader header;
    if (value(shim.protocol) < first_experimental || shim.type != wire::signals_type ||
        !wire::read_signals(shim.data, header)) {
        return std::nullopt;
    }
    return ShimContent{"signals", "signals" + add_optional_fields(fields, header)};
}

}  // namespace

NextLayer dissect_shim(Dissection& walk, wire::NextProtocol protocol) {
    if (!walk.has(wire::shim_header_size, "a shim")) return std::nullopt;
    if (!walk.has(wire::shim_header_size + std::size_t{4} * walk.rest[1], "a shim")) return std::nullopt;
    const wire::Shim shim = *wire::read_shim(protocol, walk.rest);
    walk.skip(shim.size());
    Json fields{{"protocol", value(protocol)},
                {"type", shim.type},
                {"next-protocol", value(shim.next_protocol)},
                {"data", wire::to_hex(shim.data)}};
    std::optional<ShimContent> content;
    for (const auto explain : {explain_ioam, explain_group, explain_signals}) {
        if (!content) content = explain(walk, shim, fields);
    }
    if (!content) {
        content = {"shim", fmt::format("type {}, {}", shim.type,
                                       shim.data.empty() ? "no data" : "data " + wire::to_hex(shim.data))};
    }
    walk.add_layer(content->layer, fields,
                   fmt::format("shim {:#04x} {}, next {}", value(protocol), content->text,
                               protocol_name(shim.next_protocol)));
    return shim.next_protocol;
}

}  // namespace lispgped::dissect
