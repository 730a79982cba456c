#include <fmt/core.h>
#include <unistd.h>

#include <cstdlib>
#include <filesystem>

#include "lispgped/config/limits.hpp"
#include "lispgped/config/names.hpp"
#include "lispgped/config/readers/readers.hpp"
#include "lispgped/config/text/file.hpp"
#include "lispgped/config/text/unicode.hpp"

// No message here repeats a value, since it may be the secret.
namespace lispgped::config {
namespace {

/// As `${NAME}`, `$NAME`, `$(command)` or `{{ name }}` do.
bool looks_like_a_placeholder(std::string_view secret) {
    const auto encloses = [&](std::string_view open, std::string_view close) {
        return secret.find(close, secret.find(open)) != std::string_view::npos;
    };
    const bool is_variable =
        secret.size() > 1 && secret.starts_with('$') &&
        secret.find_first_not_of("ABCDEFGHIJKLMNOPQRSTUVWXYZ_0123456789", 1) == std::string_view::npos;
    return is_variable || encloses("${", "}") || encloses("$(", ")") || encloses("{{", "}}");
}

void check_secret(const Field& field, std::string_view secret) {
    if (secret.empty() || secret.size() > limits::secret_octets || !is_printable(secret)) {
        field.error(fmt::format("a key is one line of text, of 1 to {} octets", limits::secret_octets));
    } else if (secret == hidden_secret) {
        field.error("this stands for a key in the output of check --json; put the key itself here");
    } else if (looks_like_a_placeholder(secret)) {
        field.warning("the key looks like a variable, but nothing is expanded: it is used as it is written");
    }
}

/// NAME, of `$CREDENTIALS_DIRECTORY/NAME`.
std::optional<std::string_view> credential_name(std::string_view path) {
    for (const std::string_view start : {"$CREDENTIALS_DIRECTORY/", "${CREDENTIALS_DIRECTORY}/"}) {
        if (path.starts_with(start)) return path.substr(start.size());
    }
    return std::nullopt;
}

/// None for a credential outside the service.
std::optional<std::filesystem::path> find_key_file(const Field& field) {
    const char* directory = std::getenv("CREDENTIALS_DIRECTORY");
    const std::filesystem::path credentials = directory != nullptr ? directory : "";
    if (const auto name = credential_name(field.text())) {
        return credentials.empty() ? std::nullopt : std::optional(credentials / *name);
    }
    const auto beside = std::filesystem::path(field.reader().file()).parent_path() / field.text();
    const auto is_readable = [](const std::filesystem::path& path) {
        return access(path.c_str(), R_OK) == 0;
    };
    const bool is_lent =
        !credentials.empty() && !is_readable(beside) && is_readable(credentials / field.text());
    return is_lent ? credentials / field.text() : beside;
}

Secret absent_credential(const Field& field) {
    if (field.reader().credentials() == Credentials::needed) {
        field.error("systemd has passed no credentials; add LoadCredential= to the unit");
    } else {
        field.warning("not checked, since only the service has its credentials");
    }
    return {std::string(field.text()), std::string(field.text())};
}

Secret read_key_file(const Field& field) {
    if (field.text().empty() || !is_printable(field.text())) {
        field.expected("the path of a file");
        return {};
    }
    const auto found = find_key_file(field);
    if (!found) return absent_credential(field);
    const std::string path = found->string();
    const auto content = read_file(path, 4 * limits::secret_octets, Pipes::refused);
    if (!content.failure.empty()) {
        field.error(fmt::format("cannot read {}: {}", printable(path), content.failure));
        return {};
    }
    if (content.is_public) {
        field.warning(fmt::format("everyone may read {}; chmod o-r it, and let the daemon's group read it",
                                  printable(path)));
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
