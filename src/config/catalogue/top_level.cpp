#include "lispgped/config/catalogue/parts.hpp"
#include "lispgped/config/limits.hpp"

namespace lispgped::config::catalogue {

std::vector<KeySet> top_level_keys() {
    KeySet file{.name = "file",
                .place = "at the top level",
                .heading = "Top level",
                .example = R"({"tunnels": {"blue": {}}})"};
    file.keys = {
        {"version", number(1, 1), "1", "The version of this format."},
        {"daemon", shape("daemon").or_shape("empty"), no_default, "Settings of the process."},
        {"tunnels", shape("tunnel").by("device", limits::tunnels), "none",
         "The tunnels, by name. The name is also the device's: at most 15 ASCII characters, without spaces, "
         "`/`, `:` or `%`."},
        {"map-server", shape("map-server").or_none(), "none",
         "Run a map server and map resolver. It may stand without tunnels."},
    };
    return {file};
}

}  // namespace lispgped::config::catalogue
