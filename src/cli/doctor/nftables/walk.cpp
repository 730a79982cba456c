#include "lispgped/cli/doctor/nftables/walk.hpp"

#include <fmt/core.h>

#include "lispgped/host/guard/guard_table.hpp"

namespace lispgped::cli::nftables {
namespace {

/// All that may become of a packet in a statement, a rule or a chain.
struct Fates {
    bool goes_on = false, returns = false, is_accepted = false, is_dropped = false;
    /// It may be rewritten or diverted, so that nothing later can be told.
    bool is_beyond_us = false;
    /// The last rule that may drop it, and so the one that surely does.
    std::string dropped_by;
    /// Likewise; empty if none may.
    std::string masqueraded_by;

    void add(const Fates& other) {
        goes_on |= other.goes_on;
        returns |= other.returns;
        is_accepted |= other.is_accepted;
        is_dropped |= other.is_dropped;
        is_beyond_us |= other.is_beyond_us;
        if (other.is_dropped) dropped_by = other.dropped_by;
        if (!other.masqueraded_by.empty()) masqueraded_by = other.masqueraded_by;
    }
};

bool changes_nothing_we_read(const std::string& kind, const Json& detail) {
    if (kind != "mangle")
        return kind == "counter" || kind == "log" || kind == "continue" || kind == "set" || kind == "flow";
    const Json& key = detail.at("key");
    return key.contains("meta") || key.contains("ct") || key.contains("tcp option");
}

class Walk {
public:
    Walk(const Ruleset& ruleset, const Packet& packet) : ruleset_(ruleset), packet_(packet) {}

    /// `returns` also stands for reaching the end.
    const Fates& through(const Chain& chain) {
        if (const auto known = known_.find(&chain); known != known_.end()) return known->second;
        Fates all{.goes_on = true};
        for (auto rule = chain.rules.begin(); all.goes_on && rule != chain.rules.end(); ++rule) {
            all.goes_on = false;
            all.add(through(chain, *rule));
        }
        all.returns |= std::exchange(all.goes_on, false);
        return known_[&chain] = all;
    }

private:
    Fates through(const Chain& chain, const Json& rule) {
        const Matcher matcher(ruleset_, chain, packet_);
        Fates all;
        for (const Json& statement : rule.at("expr")) {
            if (const auto holds = condition(matcher, statement, rule)) {
                all.goes_on |= holds != Truth::yes;
                if (holds == Truth::no) return all;
            } else if (!changes_nothing_we_read(statement.begin().key(), statement.front())) {
                all.add(act(chain, rule, statement));
                return all;
            }
        }
        all.goes_on = true;
        return all;
    }

    /// None if the statement is an action.
    static std::optional<Truth> condition(const Matcher& matcher, const Json& statement, const Json& rule) {
        const std::string& kind = statement.begin().key();
        const Json& detail = statement.front();
        if (kind == "match") return matcher.matches(detail);
        if (kind == "limit" || kind == "quota" || kind == "meter" || kind == "ct count") return Truth::maybe;
        if (kind != "xt" || !detail.is_object()) return std::nullopt;
        const std::string name = detail.at("name");
        if (detail.at("type") == "match") return matcher.matches_extension(name, rule);
        static const std::set<std::string> harmless{"LOG", "NFLOG", "MARK", "CONNMARK", "TCPMSS", "CHECKSUM"};
        return harmless.contains(name) ? std::optional(Truth::yes) : std::nullopt;
    }

    Fates act(const Chain& chain, const Json& rule, const Json& statement) {
        const std::string& kind = statement.begin().key();
        const Json& detail = statement.front();
        if (kind == "accept") return {.is_accepted = true};
        if (kind == "return") return {.returns = true};
        if (kind == "continue") return {.goes_on = true};
        if (kind == "vmap") return look_up(chain, rule, detail);
        const auto is_target = [&](const char* name) {
            return kind == "xt" && detail.is_object() && detail.at("name") == name;
        };
        const auto place = [&] {
            return fmt::format("the rule with handle {} in chain {} {} {}", rule.at("handle").dump(),
                               chain.family, chain.table, chain.name);
        };
        if (kind == "drop" || kind == "reject" || is_target("REJECT"))
            return {.is_dropped = true, .dropped_by = place()};
        if (kind == "masquerade" || is_target("MASQUERADE")) return {.masqueraded_by = place()};
        if (kind != "jump" && kind != "goto") return {.is_beyond_us = true};
        Fates within = through(ruleset_.chains.at(chain.key_of(detail.at("target"))));
        if (kind == "jump") within.goes_on = std::exchange(within.returns, false);
        return within;
    }

    Fates look_up(const Chain& chain, const Json& rule, const Json& map) {
        const Matcher matcher(ruleset_, chain, packet_);
        const auto entries = matcher.elements_of(map.at("data"));
        if (!entries) return {.is_beyond_us = true};
        Fates all;
        const Json* otherwise = nullptr;
        for (const Json& entry : *entries) {
            if (entry.at(0) == "*") otherwise = &entry.at(1);
            const Truth holds = entry.at(0) == "*" ? Truth::no : matcher.has(map.at("key"), entry.at(0));
            if (holds != Truth::no) all.add(act(chain, rule, entry.at(1)));
            if (holds == Truth::yes) return all;
        }
        all.add({.goes_on = true});
        if (otherwise != nullptr) all.add(act(chain, rule, *otherwise));
        return all;
    }

    const Ruleset& ruleset_;
    const Packet& packet_;
    std::map<const Chain*, Fates> known_;
};

std::vector<const Chain*> chains_at(const Ruleset& ruleset, std::string_view hook, const Packet& packet) {
    std::vector<const Chain*> found;
    const std::string own_family = packet.family == wire::Family::ipv4 ? "ip" : "ip6";
    for (const auto& [key, chain] : ruleset.chains) {
        // The daemon's own table has checks of its own, and may hold every peer.
        if (chain.hook != hook || chain.table.starts_with(host::guard_table_prefix)) continue;
        const bool is_for_it = hook == "ingress" ? packet.in && chain.devices.contains(*packet.in)
                                                 : chain.family == "inet" || chain.family == own_family;
        if (is_for_it) found.push_back(&chain);
    }
    std::ranges::stable_sort(found, {}, &Chain::priority);
    return found;
}

}  // namespace

std::vector<Blockage> find_blockages(const Ruleset& ruleset, std::span<const std::string_view> hooks,
                                     const Packet& packet) try {
    std::vector<Blockage> found;
    Walk walk(ruleset, packet);
    for (const std::string_view hook : hooks) {
        for (const Chain* chain : chains_at(ruleset, hook, packet)) {
            const Fates& fates = walk.through(*chain);
            if (fates.is_beyond_us || !fates.masqueraded_by.empty()) return found;
            if (fates.is_accepted || (fates.returns && !chain->drops_by_policy)) continue;
            found.push_back({chain, fates.returns ? fmt::format("the policy of chain {} {} {}", chain->family,
                                                                chain->table, chain->name)
                                                  : fates.dropped_by});
        }
    }
    return found;
} catch (const std::exception&) {
    // A listing of a shape that we do not know.
    return {};
}

std::optional<Blockage> find_masquerade(const Ruleset& ruleset, const Packet& packet) try {
    Walk walk(ruleset, packet);
    for (const Chain* chain : chains_at(ruleset, "postrouting", packet)) {
        const Fates& fates = walk.through(*chain);
        if (fates.is_beyond_us) break;
        if (!fates.masqueraded_by.empty() && !fates.is_accepted && !fates.returns)
            return Blockage{chain, fates.masqueraded_by};
    }
    return std::nullopt;
} catch (const std::exception&) {
    return std::nullopt;
}

}  // namespace lispgped::cli::nftables
