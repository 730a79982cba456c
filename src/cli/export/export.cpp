#include "lispgped/cli/export/export.hpp"

#include <fmt/core.h>

#include "lispgped/cli/configuration.hpp"
#include "lispgped/config/text/unicode.hpp"
#include "lispgped/wire/hash.hpp"

namespace lispgped::cli {

std::string as_word(std::string_view name) {
    std::string word;
    for (const char letter : name) {
        const auto octet = static_cast<unsigned char>(letter);
        const bool stays = (octet < 0x80 && std::isalnum(octet) != 0) || letter == '-';
        word += stays ? std::string(1, letter) : fmt::format("_{:02x}", octet);
    }
    constexpr std::size_t longest = 64, hash_digits = 16;
    if (word.size() <= longest) return word;
    return fmt::format("{}{:016x}", word.substr(0, longest - hash_digits), wire::mix_text(0, name));
}

int export_file(const CommonOptions& common, const ExportOptions& options) {
    if (options.format != "swanctl" && (options.certificates || !options.identity.empty()))
        throw Failure(exit_usage, "--certificates and --id are for swanctl");
    if (!config::is_printable(options.identity))
        throw Failure(exit_usage, "--id takes no control characters");
    const auto settings = load_configuration(common.file);
    if (!settings) return exit_usage;
    fmt::print("{}", options.format == "swanctl" ? swanctl_connections(*settings, options)
                                                 : nftables_table(*settings));
    return exit_done;
}

}  // namespace lispgped::cli
