#pragma once

#include "lispgped/cli/doctor/nftables/ruleset.hpp"

namespace lispgped::cli::nftables {

/// A kind of packet. What is left empty may be anything.
struct Packet {
    wire::Family family{};
    /// Link names. An empty text means that it has none, as on its way to or from this host.
    std::optional<std::string> in, out;
    std::optional<wire::IpAddress> source, destination;
    bool is_udp = false;
    std::optional<std::uint16_t> source_port, destination_port;
    /// As conntrack sees it.
    std::string state = "new";
};

/// Ordered so that the least of several is their conjunction, and the greatest their disjunction.
enum class Truth : std::uint8_t { no, maybe, yes };

/// Judges the expressions of one table's rules. Whatever it does not know is `maybe`.
class Matcher {
public:
    Matcher(const Ruleset& ruleset, const Chain& chain, const Packet& packet)
        : ruleset_(ruleset), chain_(chain), packet_(packet) {}

    Truth matches(const Json& match) const;
    /// Whether the packet's `selector` is `wanted`, or is within it.
    Truth has(const Json& selector, const Json& wanted) const;
    /// For the iptables match of this name in this rule.
    Truth matches_extension(const std::string& name, const Json& rule) const;
    /// Of a literal or named set or map. None if packets themselves change it.
    std::optional<Json> elements_of(const Json& set) const;

private:
    /// Null if it may be anything; false if the packet has no such header.
    Json value_of(const Json& selector) const;
    Json header_field(const std::string& protocol, const std::string& field) const;
    Json meta_field(const std::string& key) const;
    bool lacks(const Json& selector) const;

    const Ruleset& ruleset_;
    const Chain& chain_;
    const Packet& packet_;
};

}  // namespace lispgped::cli::nftables
