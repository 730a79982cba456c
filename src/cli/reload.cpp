#include <fmt/core.h>
#include <nlohmann/json.hpp>

#include "lispgped/cli/client.hpp"
#include "lispgped/cli/views/terminal.hpp"

namespace lispgped::cli {

int reload(const CommonOptions& common) {
    const Json result = Connection(common).ask({.command = api::Command::reload},
                                               "reloading; Ctrl-C ends the wait, but not the reload");
    const Json& outcome = result.at("outcome");
    const int status = outcome == "applied" ? exit_done : outcome == "invalid" ? exit_usage : exit_failed;
    if (common.json) {
        print_json(result);
        return status;
    }
    for (const char* kind : {"errors", "warnings"}) {
        for (const Json& line : result.at(kind)) fmt::print(stderr, "{}\n", printable(text_of(line)));
    }
    if (status != exit_done) throw Failure(status, "not reloaded; the old configuration keeps running");
    for (const Json& change : result.at("changes")) fmt::print("{}\n", printable(text_of(change)));
    if (result.at("changes").empty()) fmt::print("Nothing changed.\n");
    return status;
}

}  // namespace lispgped::cli
