#include "lispgped/config/keys.hpp"

#include <algorithm>
#include <stdexcept>
#include <string>

#include "lispgped/config/text/unicode.hpp"

namespace lispgped::config {
namespace {

std::vector<std::string_view> with_policy(std::vector<std::string_view> keys) {
    keys.insert(keys.end(), {"dialect", "dscp", "ttl", "ecn", "zero-checksum", "source-port", "rate-limit",
                             "shims", "ioam", "probe", "locator-status", "echo-nonce"});
    return keys;
}

/// Insertions, deletions, replacements and swaps of neighbours.
std::size_t edit_distance(std::string_view from, std::string_view to) {
    const auto width = to.size() + 1;
    std::vector<std::size_t> table((from.size() + 1) * width);
    const auto cell = [&](std::size_t i, std::size_t j) -> std::size_t& { return table[i * width + j]; };
    for (std::size_t i = 0; i <= from.size(); ++i) {
        for (std::size_t j = 0; j <= to.size(); ++j) {
            if (i == 0 || j == 0) {
                cell(i, j) = i + j;
                continue;
            }
            cell(i, j) = std::min({cell(i - 1, j) + 1, cell(i, j - 1) + 1,
                                   cell(i - 1, j - 1) + (from[i - 1] == to[j - 1] ? 0 : 1)});
            if (i > 1 && j > 1 && from[i - 1] == to[j - 2] && from[i - 2] == to[j - 1]) {
                cell(i, j) = std::min(cell(i, j), cell(i - 2, j - 2) + 1);
            }
        }
    }
    return table.back();
}

}  // namespace

bool KeySet::has(std::string_view key) const {
    return std::find(keys.begin(), keys.end(), key) != keys.end();
}

std::span<const KeySet> key_sets() {
    static const std::vector<KeySet> sets{
        {"file", "at the top level", {"version", "daemon", "tunnels", "map-server"}},
        {"daemon", "under daemon", {"socket", "log-level", "log-ecn", "workers", "offload", "metrics"}},
        {"tunnel", "in a tunnel",
         with_policy({"mode", "iid", "port", "local", "addresses", "mtu", "routes", "table", "bridge",
                      "vlans", "mac", "learning", "source-check", "peers", "mapping"})},
        {"peer", "in a peer", with_policy({"rlocs", "prefixes", "macs", "paths"})},
        {"rloc", "in an item of rlocs", {"address", "port", "priority", "weight"}},
        {"path", "in an item of paths", {"spi", "si"}},
        {"learning", "under learning", {"ageing", "limit"}},
        {"dscp", "under dscp", {"model", "value", "map", "pcp"}},
        {"ttl", "under ttl", {"model", "value"}},
        {"zero-checksum", "under zero-checksum", {"send", "accept"}},
        {"rate-limit", "under rate-limit", {"rate", "burst"}},
        {"shim", "in an item of shims", {"protocol", "type", "data"}},
        {"ioam", "under ioam", {"namespace", "protocol"}},
        {"probe", "under probe", {"interval", "misses"}},
        {"mapping",
         "under mapping",
         {"resolvers", "servers", "register", "resolve", "proxy-etrs", "advertise-gpe", "map-version",
          "record-ttl", "register-interval", "cache-limit"}},
        {"server", "in an item of servers", {"address", "key", "key-file", "algorithm", "proxy-reply"}},
        {"map-server", "under map-server", {"listen", "sites", "registration-timeout"}},
        {"site", "in a site", {"key", "key-file", "iid", "prefixes", "macs", "replay-check"}},
    };
    return sets;
}

const KeySet& key_set(std::string_view name) {
    for (const auto& set : key_sets()) {
        if (set.name == name) return set;
    }
    throw std::logic_error("no key set is named " + std::string(name));
}

std::string_view nearest_word(std::string_view typed, std::span<const std::string_view> words) {
    if (typed.size() > 32) return {};
    const auto lower = lower_case(typed);
    std::string_view nearest;
    std::size_t least = std::min<std::size_t>(lower.size() / 3, 3) + 1;
    for (const auto word : words) {
        const auto distance = edit_distance(lower, word);
        if (distance < least) {
            least = distance;
            nearest = word;
        }
    }
    return nearest;
}

}  // namespace lispgped::config
