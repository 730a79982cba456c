#include <array>

#include "lispgped/config/catalogue/type.hpp"

namespace lispgped::config {

std::span<const Form> forms() {
    static constexpr auto all = std::to_array<Form>({
        {"none", R"({"enum": ["none", null]})"},
        {"empty", R"({"type": "null"})"},
        {"address", R"({"type": "string", "pattern": "^([0-9.]+|[0-9A-Fa-f]*:[0-9A-Fa-f:.]+)$"})"},
        {"prefix", R"({"type": "string", "pattern": "^([0-9.]+|[0-9A-Fa-f]*:[0-9A-Fa-f:.]+)(/[0-9]+)?$"})"},
        {"host", R"({"type": "string", "pattern": "^[0-9A-Za-z_.:-]+$"})"},
        {"endpoint", R"({"type": "string", "pattern": "^([0-9.]+|\\[[0-9A-Fa-f:.]+\\]):[0-9]+$"})"},
        {"mac", R"({"type": "string", "pattern": "^[0-9A-Fa-f]{2}([:-][0-9A-Fa-f]{2}){5}$"})"},
        {"device", R"({"type": "string", "pattern": "^[!-$&-.0-9;-~]{1,15}$"})"},
        {"name", R"({"minLength": 1, "maxLength": 128})"},
        {"group-name", R"({"type": ["string", "number"], "minLength": 1, "maxLength": 128})"},
        {"file-path", R"({"type": "string", "minLength": 1})"},
        {"socket-path", R"({"type": "string", "minLength": 1, "maxLength": 107})"},
        {"directory", R"({"type": "string", "pattern": "^/"})"},
        {"secret", R"({"type": ["string", "number"]})"},
        {"hex-words", R"({"type": "string", "pattern": "^(0x)?(( *[0-9A-Fa-f]){8})*$"})"},
        {"time", R"({"type": "string", "pattern": "^[0-9.]+ ?(ms|msecs?|s|secs?|m|min|h|d)$"})"},
        {"rate", R"({"type": "string", "pattern": "^[0-9.]+ ?(([kmgtKMGT]i?)?(bit|[bB]ps))?$"})"},
        {"size", R"({"type": ["string", "integer"], "pattern": "^[0-9.]+ ?([bB]|[kmgKMG]([bB]|bit)?)?$"})"},
        {"codepoint", R"({"type": ["string", "integer"], "minimum": 0, "maximum": 63,
                          "pattern": "^(cs[0-7]|af[1-4][1-3]|ef|va|voice-admit|le|be|df|default)$"})"},
        {"codepoint-key", R"({"pattern": "^[0-9a-z-]+$"})"},
        {"vid-key", R"({"pattern": "^[0-9]+$"})"},
        {"priority-key", R"({"pattern": "^[0-7]$"})"},
    });
    return all;
}

}  // namespace lispgped::config
