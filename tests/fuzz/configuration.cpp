// Configuration files.

#include "input.hpp"
#include "lispgped/config/difference.hpp"
#include "lispgped/config/effective.hpp"
#include "lispgped/config/load.hpp"
#include "lispgped/config/names.hpp"
#include "lispgped/config/text/unicode.hpp"
#include "site.hpp"

namespace lispgped::fuzz {
namespace {

void require_printable(const std::vector<std::string>& lines) {
    for (const auto& line : lines) require(config::is_printable(line), "a message is one printable line");
}

void load_configuration(std::string_view text) {
    // A key-file would lead outside the input.
    if (config::to_plain_utf8(text).find("-file") != std::string::npos) return;
    const auto loaded = config::load_text(text, "/nonexistent/fuzz.yaml");
    require(loaded.settings.has_value() == loaded.errors.empty(), "there are settings or errors");
    require_printable(loaded.errors);
    require_printable(loaded.warnings);
    if (!loaded.settings) return;

    const config::Shared settings = config::share(*loaded.settings);
    require_printable(config::describe_changes(site_settings(), settings));
    const auto tables = tables_of(settings);
    require(tables->tunnels.size() == loaded.settings->tunnels.size(), "valid settings make tables");

    const auto effective = config::effective_json(*loaded.settings);
    if (effective.find(config::hidden_secret) != std::string::npos) return;
    const auto again = config::load_text(effective, "effective.json");
    require(again.settings.has_value(), "the effective configuration is valid");
    require(config::describe_changes(settings, config::share(*again.settings)).empty(),
            "the effective configuration means the same");
}

}  // namespace
}  // namespace lispgped::fuzz

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
    lispgped::fuzz::load_configuration(lispgped::fuzz::as_text(data, size));
    return 0;
}
