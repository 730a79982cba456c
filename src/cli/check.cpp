#include <fmt/core.h>

#include "lispgped/cli/configuration.hpp"
#include "lispgped/cli/verbs.hpp"
#include "lispgped/cli/views/terminal.hpp"
#include "lispgped/cli/views/units.hpp"
#include "lispgped/config/effective.hpp"

namespace lispgped::cli {

int check(const CommonOptions& common) {
    const config::Loaded loaded = load_and_complain(common.file);
    const auto& settings = loaded.settings;
    if (!settings) return exit_usage;
    if (common.json) {
        fmt::print("{}\n", config::effective_json(*settings));
        return exit_done;
    }
    std::size_t peers = 0;
    for (const config::Tunnel& tunnel : settings->tunnels) peers += tunnel.peers.size();
    const auto& server = settings->map_server;
    fmt::print("{}{}: valid: {}, {}{}\n", printable(common.file),
               loaded.drop_ins != 0 ? " and " + counted(loaded.drop_ins, "drop-in") : "",
               counted(settings->tunnels.size(), "tunnel"), counted(peers, "peer"),
               server ? ", a map server for " + counted(server->sites.size(), "site") : "");
    return exit_done;
}

}  // namespace lispgped::cli
