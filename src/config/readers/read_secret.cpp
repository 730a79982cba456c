#include <fmt/core.h>

#include <filesystem>

#include "lispgped/config/limits.hpp"
#include "lispgped/config/names.hpp"
#include "lispgped/config/readers/readers.hpp"
#include "lispgped/config/text/file.hpp"
#include "lispgped/config/text/unicode.hpp"

// No message here repeats a value, since it may be the secret.
namespace lispgped::config {
namespace {

void check_secret(const Field& field, std::string_view secret) {
    if (secret.empty() || secret.size() > limits::secret_octets || !is_printable(secret)) {
        field.error(fmt::format("a key is one line of text, of 1 to {} octets", limits::secret_octets));
    } else if (secret == hidden_secret) {
        field.error("this stands for a key in the output of check --json; put the key itself here");
    }
}

Secret read_key_file(const Field& field) {
    if (field.text().empty() || !is_printable(field.text())) {
        field.expected("the path of a file");
        return {};
    }
    const auto path = (std::filesystem::path(field.reader().file()).parent_path() / field.text()).string();
    const auto content = read_file(path, 4 * limits::secret_octets, Pipes::refused);
    if (!content.failure.empty()) {
        field.error(fmt::format("cannot read {}: {}", printable(path), content.failure));
        return {};
    }
    Secret secret{to_plain_utf8(content.octets), path};
    secret.octets.erase(secret.octets.find_last_not_of(" \t\n") + 1);
    check_secret(field, secret.octets);
    return secret;
}

}  // namespace

Secret read_secret(const Section& section) {
    const auto key = section.find("key");
    const auto file = section.find("key-file");
    if (key && file) {
        file->key_error("give key or key-file, not both");
    } else if (file) {
        return read_key_file(*file);
    } else if (key && key->is_none()) {
        key->error("a registration always needs a key");
    } else if (key) {
        check_secret(*key, key->text());
        return {std::string(key->text()), ""};
    } else if (section.intact()) {
        section.field().error("missing key \"key\" or \"key-file\"");
    }
    return {};
}

}  // namespace lispgped::config
