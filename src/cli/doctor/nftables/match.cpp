#include "lispgped/cli/doctor/nftables/match.hpp"

#include <sstream>

#include "lispgped/wire/data/ip.hpp"

namespace lispgped::cli::nftables {
namespace {

Truth truth(bool holds) {
    return holds ? Truth::yes : Truth::no;
}

Truth opposite(Truth of) {
    return of == Truth::maybe ? of : truth(of == Truth::no);
}

template <typename Value>
Json known(const std::optional<Value>& value) {
    if constexpr (std::is_same_v<Value, wire::IpAddress>) {
        return value ? Json{{"address", value->to_string()}} : Json();
    } else {
        return value ? Json(*value) : Json();
    }
}

std::optional<wire::IpAddress> address_in(const Json& text) {
    return text.is_string() ? wire::IpAddress::parse(text.get<std::string>()) : std::nullopt;
}

Truth is_between(const Json& value, const Json& low, const Json& high) {
    if (value.is_number() && low.is_number() && high.is_number()) return truth(low <= value && value <= high);
    const auto first = address_in(low), last = address_in(high);
    if (!value.contains("address") || !first || !last) return Truth::maybe;
    const auto address = address_in(value.at("address"));
    return truth(first <= address && address <= last);
}

Truth is_within(const Json& value, const Json& wanted) {
    if (wanted.contains("range"))
        return is_between(value, wanted.at("range").at(0), wanted.at("range").at(1));
    if (wanted.contains("prefix")) {
        const auto first = address_in(wanted.at("prefix").at("addr"));
        if (!first) return Truth::maybe;
        const wire::Prefix prefix{*first, wanted.at("prefix").at("len").get<std::uint8_t>()};
        return is_between(value, first->to_string(), prefix.last().to_string());
    }
    if (!value.is_string()) return is_between(value, wanted, wanted);
    // A protocol is a number where /etc/protocols is missing.
    if (value == "udp" && wanted.is_number()) return truth(wanted == wire::ip_protocol::udp);
    if (!wanted.is_string()) return Truth::maybe;
    const auto &text = value.get_ref<const std::string&>(), &pattern = wanted.get_ref<const std::string&>();
    return truth(pattern.ends_with('*') ? text.starts_with(pattern.substr(0, pattern.size() - 1))
                                        : text == pattern);
}

}  // namespace

Json Matcher::header_field(const std::string& protocol, const std::string& field) const {
    if (protocol == "ip" || protocol == "ip6") {
        if ((protocol == "ip") != (packet_.family == wire::Family::ipv4)) return false;
        if (field == "saddr" || field == "daddr")
            return known(field == "saddr" ? packet_.source : packet_.destination);
        return field == "protocol" || field == "nexthdr" ? meta_field("l4proto") : Json();
    }
    static const std::set<std::string> others{"tcp",     "icmp", "icmpv6", "igmp", "sctp", "dccp",
                                              "udplite", "esp",  "ah",     "comp", "gre"};
    if (protocol == (packet_.family == wire::Family::ipv4 ? "icmpv6" : "icmp")) return false;
    if (!packet_.is_udp) return nullptr;
    if (others.contains(protocol)) return false;
    if ((protocol != "udp" && protocol != "th") || (field != "sport" && field != "dport")) return nullptr;
    return known(field == "sport" ? packet_.source_port : packet_.destination_port);
}

Json Matcher::meta_field(const std::string& key) const {
    const bool ipv4 = packet_.family == wire::Family::ipv4;
    if (key == "iifname" || key == "iif") return known(packet_.in);
    if (key == "oifname" || key == "oif") return known(packet_.out);
    if (key == "nfproto") return ipv4 ? "ipv4" : "ipv6";
    if (key == "protocol") return ipv4 ? "ip" : "ip6";
    if (key == "pkttype") return "host";
    return key == "l4proto" && packet_.is_udp ? Json("udp") : Json();
}

Json Matcher::value_of(const Json& selector) const {
    if (!selector.is_object()) return nullptr;
    const std::string& kind = selector.begin().key();
    const Json& about = selector.front();
    if (kind == "payload") return header_field(about.value("protocol", ""), about.value("field", ""));
    if (kind == "meta") return meta_field(about.value("key", ""));
    return kind == "ct" && about.value("key", "") == "state" ? Json(packet_.state) : Json();
}

bool Matcher::lacks(const Json& selector) const {
    if (!selector.contains("concat")) return value_of(selector) == false;
    return std::ranges::any_of(selector.at("concat"), [this](const Json& part) { return lacks(part); });
}

std::optional<Json> Matcher::elements_of(const Json& set) const {
    if (!set.is_string()) return set.at("set").is_array() ? set.at("set") : Json::array({set.at("set")});
    const auto found = ruleset_.sets.find(chain_.key_of(set.get<std::string>().substr(1)));
    if (found == ruleset_.sets.end()) return std::nullopt;
    return std::optional<Json>(std::in_place, found->second);
}

Truth Matcher::has(const Json& selector, const Json& wanted) const {
    if (lacks(selector)) return Truth::no;
    // Only a packet that no rule has translated is ever judged.
    if (selector == Json{{"ct", {{"key", "status"}}}} && wanted == "dnat") return Truth::no;
    if (wanted.contains("elem")) return has(selector, wanted.at("elem").at("val"));
    if (wanted.is_array() || wanted.contains("set") ||
        (wanted.is_string() && text_of(wanted).starts_with('@'))) {
        const auto elements = wanted.is_array() ? wanted : elements_of(wanted);
        if (!elements) return Truth::maybe;
        Truth any = Truth::no;
        for (const Json& element : *elements) any = std::max(any, has(selector, element));
        return any;
    }
    if (selector.contains("concat") && wanted.contains("concat")) {
        Truth all = Truth::yes;
        for (std::size_t at = 0; at < selector.at("concat").size(); ++at)
            all = std::min(all, has(selector.at("concat").at(at), wanted.at("concat").at(at)));
        return all;
    }
    const Json value = value_of(selector);
    return value.is_null() ? Truth::maybe : is_within(value, wanted);
}

Truth Matcher::matches(const Json& match) const {
    const std::string relation = match.at("op");
    const Json &selector = match.at("left"), &wanted = match.at("right");
    if (lacks(selector)) return Truth::no;
    // With several flags, "==" and "!=" compare the whole word.
    if (relation == "in" || (relation == "==" && !wanted.is_array())) return has(selector, wanted);
    if (relation == "!=" && !wanted.is_array()) return opposite(has(selector, wanted));
    const Json value = value_of(selector);
    if (!value.is_number() || !wanted.is_number()) return Truth::maybe;
    if (relation == "<" || relation == ">=") return truth((value < wanted) == (relation == "<"));
    if (relation == ">" || relation == "<=") return truth((value > wanted) == (relation == ">"));
    return Truth::maybe;
}

Truth Matcher::matches_extension(const std::string& name, const Json& rule) const {
    if (name == "comment") return Truth::yes;
    if (packet_.is_udp && (name == "tcp" || name == "icmp" || name == "icmp6")) return Truth::no;
    const auto text = ruleset_.rule_texts.find(chain_.key_of(rule.at("handle").dump()));
    if ((name != "conntrack" && name != "state") || text == ruleset_.rule_texts.end()) return Truth::maybe;

    // Only where the state is all that it asks about, as in "ct state related,established".
    // Names and comments are in quotes, and may hold anything.
    std::string line;
    bool is_quoted = false;
    for (const char each : text->second) {
        if (each == '"') is_quoted = !is_quoted;
        if (!is_quoted) line += each;
    }
    const std::size_t at = line.find("ct state ");
    if (at == std::string::npos || line.find("ct ") != at || line.rfind("ct ") != at) return Truth::maybe;
    std::string states;
    std::istringstream(line.substr(at + std::string_view("ct state ").size())) >> states;
    if (states.find_first_not_of("abcdefghijklmnopqrstuvwxyz,") != std::string::npos) return Truth::maybe;
    return truth(states.find(packet_.state) != std::string::npos);
}

}  // namespace lispgped::cli::nftables
