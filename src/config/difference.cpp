#include "lispgped/config/difference.hpp"

#include <fmt/core.h>
#include <nlohmann/json.hpp>

#include <algorithm>
#include <iterator>
#include <span>
#include <unordered_map>
#include <unordered_set>

#include "lispgped/config/json.hpp"
#include "lispgped/config/text/unicode.hpp"

namespace lispgped::config {
namespace {

constexpr std::size_t most_change_lines = 200;
constexpr std::size_t most_items_named = 8;

std::string shown_value(const nlohmann::json& value) {
    if (value.is_null()) return "none";
    if (value.is_string()) return value.get<std::string>();
    if (!value.is_object()) return printable(value.dump());
    std::string text;
    for (const auto& [key, member] : value.items()) {
        text += fmt::format("{}{}: {}", text.empty() ? "" : ", ", key, shown_value(member));
    }
    return "{" + printable(text) + "}";
}

/// The items of `list` that `other` lacks.
std::string items_only_in(const nlohmann::json& list, const nlohmann::json& other) {
    std::unordered_set<std::string> others;
    for (const auto& item : other) others.insert(item.dump());
    std::string text;
    std::size_t count = 0;
    for (const auto& item : list) {
        if (others.contains(item.dump()) || ++count > most_items_named) continue;
        text += (text.empty() ? "" : ", ") + shown_value(item);
    }
    return count > most_items_named ? fmt::format("{} and {} more", text, count - most_items_named) : text;
}

template <typename Part>
const Part& part_of(const Part& part) {
    return part;
}

template <typename Part>
const Part& part_of(const std::shared_ptr<const Part>& part) {
    return *part;
}

class ChangeList {
public:
    std::vector<std::string> take() {
        if (left_out_ > 0) lines_.push_back(fmt::format("and {} more changes", left_out_));
        return std::move(lines_);
    }

    void add(std::string_view path, std::string_view what) {
        if (lines_.size() < most_change_lines) {
            lines_.push_back(fmt::format("{}: {}", path, what));
        } else {
            ++left_out_;
        }
    }

    void compare(const std::string& path, const nlohmann::json& before, const nlohmann::json& after) {
        if (before == after) return;
        if (before.is_object() && after.is_object()) return compare_objects(path, before, after);
        if (before.is_array() && after.is_array()) return compare_lists(path, before, after);
        if (before.is_null() && after.is_structured()) return add(path, "added");
        if (after.is_null() && before.is_structured()) return add(path, "removed");
        add(path, fmt::format("{} -> {}", shown_value(before), shown_value(after)));
    }

    /// Tunnels, peers or sites, paired by name. Their order in the file has no meaning.
    template <typename Named, typename Compare>
    void compare_named(const std::string& path, const std::vector<Named>& all_before,
                       const std::vector<Named>& all_after, Compare compare_pair) {
        // An edit leaves most of a long list where it was.
        const auto [old_first, new_first] = std::ranges::mismatch(all_before, all_after);
        const auto [old_last, new_last] = std::mismatch(all_before.rbegin(), std::reverse_iterator(old_first),
                                                        all_after.rbegin(), std::reverse_iterator(new_first));
        const std::span<const Named> before(old_first, old_last.base()), after(new_first, new_last.base());
        std::unordered_map<std::string_view, const Named*> unmatched(before.size());
        for (const auto& old : before) unmatched.emplace(part_of(old).name, &old);
        for (const auto& now : after) {
            const auto old = unmatched.extract(part_of(now).name);
            if (old.empty()) {
                add(path + "." + part_of(now).name, "added");
            } else if (*old.mapped() != now) {
                compare_pair(path + "." + part_of(now).name, part_of(*old.mapped()), part_of(now));
            }
        }
        for (const auto& old : before) {
            if (unmatched.contains(part_of(old).name)) add(path + "." + part_of(old).name, "removed");
        }
    }

private:
    void compare_objects(const std::string& path, const nlohmann::json& before, const nlohmann::json& after) {
        for (const auto& [key, value] : after.items()) {
            compare(fmt::format("{}.{}", path, key), before.value(key, nlohmann::json()), value);
        }
        for (const auto& [key, value] : before.items()) {
            if (!after.contains(key)) compare(fmt::format("{}.{}", path, key), value, nullptr);
        }
    }

    void compare_lists(const std::string& path, const nlohmann::json& before, const nlohmann::json& after) {
        const auto added = items_only_in(after, before);
        const auto removed = items_only_in(before, after);
        if (!added.empty()) add(path, "added " + added);
        if (!removed.empty()) add(path, "removed " + removed);
        if (added.empty() && removed.empty())
            add(path, before.size() == after.size() ? "reordered" : "changed");
    }

    std::vector<std::string> lines_;
    std::size_t left_out_ = 0;
};

void compare_server_keys(ChangeList& changes, const std::string& path, const Mapping& before,
                         const Mapping& after) {
    for (const auto& now : after.servers) {
        for (const auto& old : before.servers) {
            if (old.address == now.address && old.key.octets != now.key.octets) {
                changes.add(path + ".mapping.servers",
                            fmt::format("the key for {} changed", now.address.to_string()));
            }
        }
    }
}

void compare_tunnels(ChangeList& changes, const std::string& path, const Tunnel& before,
                     const Tunnel& after) {
    const auto old_tunnel = tunnel_json(before);
    const auto new_tunnel = tunnel_json(after);
    changes.compare(path, old_tunnel, new_tunnel);
    if (before.mapping && after.mapping) compare_server_keys(changes, path, *before.mapping, *after.mapping);

    const auto compare_peers = [&](const std::string& peer_path, const Peer& old, const Peer& now) {
        auto old_peer = peer_json(old, before.mode);
        auto new_peer = peer_json(now, after.mode);
        if (old.own_rate_limit != now.own_rate_limit) {
            (old.own_rate_limit ? new_peer : old_peer)["rate-limit"] = "the tunnel's";
        }
        // What a peer only inherits has been said once, for the tunnel.
        for (const auto& [key, value] : new_tunnel.items()) {
            if (key != "rate-limit" && new_peer.contains(key) && new_peer[key] == value &&
                old_peer[key] == old_tunnel[key]) {
                old_peer.erase(key);
                new_peer.erase(key);
            }
        }
        changes.compare(peer_path, old_peer, new_peer);
    };
    changes.compare_named(path + ".peers", before.peers, after.peers, compare_peers);
}

void compare_map_servers(ChangeList& changes, const MapServer& before, const MapServer& after) {
    changes.compare("map-server", map_server_json(before), map_server_json(after));
    changes.compare_named("map-server.sites", before.sites, after.sites,
                          [&](const std::string& path, const Site& old, const Site& now) {
                              changes.compare(path, site_json(old), site_json(now));
                              if (old.key.octets != now.key.octets) changes.add(path + ".key", "changed");
                              for (const auto& [id, secret] : now.keys) {
                                  if (old.keys.contains(id) && old.keys.at(id).octets != secret.octets)
                                      changes.add(path + ".keys", fmt::format("key {} changed", id));
                              }
                          });
}

}  // namespace

std::vector<std::string> describe_changes(const Shared& before, const Shared& after) {
    ChangeList changes;
    changes.compare("daemon", daemon_json(before.daemon), daemon_json(after.daemon));
    changes.compare_named("tunnels", before.tunnels, after.tunnels,
                          [&](const std::string& path, const Tunnel& old, const Tunnel& now) {
                              compare_tunnels(changes, path, old, now);
                          });
    if (before.map_server && after.map_server) {
        compare_map_servers(changes, *before.map_server, *after.map_server);
    } else if (before.map_server || after.map_server) {
        changes.add("map-server", after.map_server ? "added" : "removed");
    }
    return changes.take();
}

}  // namespace lispgped::config
