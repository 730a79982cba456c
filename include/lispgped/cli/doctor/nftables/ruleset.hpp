#pragma once

#include <nlohmann/json.hpp>

#include <map>
#include <set>

#include "lispgped/cli/client.hpp"

// The host's nftables rules, which include those of iptables-nft, as "nft" lists them.
namespace lispgped::cli::nftables {

/// A table's family and name, and then a name or a handle within it.
using Key = std::tuple<std::string, std::string, std::string>;

struct Chain {
    std::string family, table, name;
    /// Empty unless it is a base chain.
    std::string hook;
    int priority = 0;
    bool drops_by_policy = false;
    /// Of an ingress chain.
    std::set<std::string> devices;
    std::vector<Json> rules;

    Key key_of(const std::string& within) const { return {family, table, within}; }
};

struct Ruleset {
    /// From the JSON listing, and the text one with handles.
    Ruleset(const Json& listing, const std::string& text);

    /// Without those of dormant tables.
    std::map<Key, Chain> chains;
    /// The elements of sets and maps, but for those that packets or time may change.
    std::map<Key, Json> sets;
    /// Only the text tells what an iptables extension does.
    std::map<Key, std::string> rule_texts;
};

/// None if "nft" is missing, or may not list them.
std::optional<Ruleset> read_ruleset();

}  // namespace lispgped::cli::nftables
