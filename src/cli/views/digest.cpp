#include "lispgped/cli/views/digest.hpp"

#include <fmt/core.h>
#include <nlohmann/json.hpp>

#include <algorithm>
#include <tuple>

#include "lispgped/cli/views/terminal.hpp"
#include "lispgped/cli/views/units.hpp"

namespace lispgped::cli {
namespace {

constexpr std::size_t longest_whole_list = 40, rows_in_a_digest = 15;

enum class Health : std::uint8_t { down, impaired, well };

Health tunnel_health(const Json& tunnel) {
    const std::string state = tunnel.value("state", "up");
    return state == "up" ? Health::well : state == "down" ? Health::down : Health::impaired;
}

Health peer_health(const Json& peer) {
    if (peer.value("this-host", false)) return Health::well;
    const auto is_up = [](const Json& entry) { return entry.at("state") == "up"; };
    const auto is_sound = [&](const Json& rloc) {
        return is_up(rloc) && (!rloc.contains("paths") || std::ranges::all_of(rloc.at("paths"), is_up));
    };
    if (std::ranges::none_of(peer.at("rlocs"), is_up)) return Health::down;
    return std::ranges::all_of(peer.at("rlocs"), is_sound) && peer.at("unresolved").empty()
               ? Health::well
               : Health::impaired;
}

struct ListKind {
    const char* noun;
    const char* impaired;
    Health (*health)(const Json&);
    std::string (*draw)(const Json&, Earlier);
};

std::string draw_digest(const ListKind& kind, const Json& all, Earlier earlier) {
    if (all.size() <= longest_whole_list) return kind.draw(all, earlier);
    std::array<std::size_t, 3> counts{};
    std::vector<std::tuple<Health, double, std::size_t>> ranks;
    for (const Json& entry : all) {
        const Health health = kind.health(entry);
        ++counts[static_cast<std::size_t>(health)];
        const double octets = entry.at("tx-bytes").get<double>() + entry.at("rx-bytes").get<double>();
        ranks.emplace_back(health, -octets, ranks.size());
    }
    std::ranges::sort(ranks);
    Json shown = Json::array();
    for (std::size_t at = 0; at < rows_in_a_digest; ++at) shown.push_back(all[std::get<2>(ranks[at])]);
    const std::string tally = fmt::format("{}: {} up, {} {}, {} down.", counted(all.size(), kind.noun),
                                          counts[2], counts[1], kind.impaired, counts[0]);
    return fmt::format(
        "{0} Those in trouble come first, then the busiest.\n{1}"
        "... and {2} more: \"show {3}s\" lists all, and \"show --{3} NAME\" one.\n",
        styled(tally, Style::bold), kind.draw(shown, earlier), all.size() - shown.size(), kind.noun);
}

}  // namespace

std::string draw_some_tunnels(const Json& tunnels, Earlier earlier) {
    return draw_digest({"tunnel", "waiting", tunnel_health, draw_tunnels}, tunnels, earlier);
}

std::string draw_some_peers(const Json& peers, Earlier earlier) {
    return draw_digest({"peer", "partly up", peer_health, draw_peers}, peers, earlier);
}

}  // namespace lispgped::cli
