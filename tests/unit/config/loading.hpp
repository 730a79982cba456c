#pragma once

#include <doctest/doctest.h>

#include <filesystem>
#include <fstream>
#include <initializer_list>
#include <string>

#include "lispgped/config/load.hpp"

namespace lispgped::config::testing {

inline std::string joined(const std::vector<std::string>& lines) {
    std::string text;
    for (const auto& line : lines) text += line + "\n";
    return text;
}

inline Settings valid(const std::string& text) {
    const auto loaded = load_text(text, "f.yaml");
    INFO(text.substr(0, 2000), "\n", joined(loaded.errors));
    REQUIRE(loaded.settings.has_value());
    return *loaded.settings;
}

inline std::string errors_of(const std::string& text) {
    return joined(load_text(text, "f.yaml").errors);
}

inline std::string warnings_of(const std::string& text) {
    valid(text);
    return joined(load_text(text, "f.yaml").warnings);
}

/// A file with the one tunnel `t`, whose keys are given in flow style.
inline std::string with_tunnel(const std::string& keys) {
    return "tunnels:\n  t: {" + keys + "}\n";
}

inline Tunnel valid_tunnel(const std::string& keys) {
    return valid(with_tunnel(keys)).tunnels.at(0);
}

/// One fault gives one error.
inline void check_only_error(const std::string& text, const std::string& part) {
    const auto loaded = load_text(text, "f.yaml");
    INFO(text.substr(0, 2000), "\nwanted: ", part, "\ngot: ", joined(loaded.errors));
    CHECK_FALSE(loaded.settings.has_value());
    CHECK(loaded.errors.size() == 1);
    CHECK(joined(loaded.errors).find(part) != std::string::npos);
}

struct Refusal {
    std::string text;
    std::string error;
};

inline void check_refused_files(std::initializer_list<Refusal> rows) {
    for (const auto& row : rows) check_only_error(row.text, row.error);
}

inline void check_refused_tunnels(std::initializer_list<Refusal> rows) {
    for (const auto& row : rows) check_only_error(with_tunnel(row.text), row.error);
}

inline wire::IpAddress ip(std::string_view text) {
    return wire::IpAddress::parse(text).value();
}

inline wire::Prefix net(std::string_view text) {
    return wire::Prefix::parse(text).value();
}

inline std::string repeated(const std::string& piece, std::size_t count) {
    std::string text;
    while (count-- > 0) text += piece;
    return text;
}

class ScratchDirectory {
public:
    ScratchDirectory() { REQUIRE(mkdtemp(path_.data()) != nullptr); }
    ScratchDirectory(const ScratchDirectory&) = delete;
    ScratchDirectory& operator=(const ScratchDirectory&) = delete;
    ~ScratchDirectory() {
        std::error_code ignored;
        std::filesystem::remove_all(path_, ignored);
    }

    std::string path(const std::string& name) const { return path_ + "/" + name; }
    std::string write(const std::string& name, const std::string& content) const {
        std::ofstream(path(name), std::ios::binary) << content;
        return path(name);
    }

private:
    std::string path_ = std::filesystem::temp_directory_path() / "lispgped-test-XXXXXX";
};

}  // namespace lispgped::config::testing
