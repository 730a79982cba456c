// Writes the files that follow from the catalogue of keys, or with --check says which are stale.
// Runs at the top of the source tree.
#include <fmt/core.h>

#include <cstdio>
#include <fstream>
#include <sstream>
#include <stdexcept>

#include "key_docs.hpp"

namespace lispgped::key_docs {
namespace {

constexpr const char* schema_path = "etc/lispgped.schema.json";
constexpr const char* manual_path = "docs/configuration.md";
constexpr const char* man_page_path = "docs/man/lispgped.yaml.5.scd";

std::string content_of(const char* path) {
    const std::ifstream file(path);
    if (!file) throw std::runtime_error(fmt::format("cannot read {}", path));
    std::ostringstream content;
    content << file.rdbuf();
    return content.str();
}

std::size_t position_of(std::string_view mark, const std::string& text) {
    const auto at = text.find(mark);
    if (at == std::string::npos) throw std::runtime_error(fmt::format("a page has lost its \"{}\"", mark));
    return at;
}

/// The file, with `part` in place of what stands between the two marks.
std::string with_part(const char* path, std::string_view begin, const std::string& part,
                      std::string_view end) {
    const auto text = content_of(path);
    return text.substr(0, position_of(begin, text) + begin.size()) + part +
           text.substr(position_of(end, text));
}

/// False if the file is left stale.
bool refresh(const char* path, const std::string& content, bool only_check) {
    if (content_of(path) == content) return true;
    if (only_check) {
        fmt::print(stderr, "{} is stale; run ./dev keys\n", path);
        return false;
    }
    if (!(std::ofstream(path) << content << std::flush))
        throw std::runtime_error(fmt::format("cannot write {}", path));
    fmt::print("wrote {}\n", path);
    return true;
}

bool refresh_all(bool only_check) {
    const auto manual =
        with_part(manual_path, "<!-- ./dev keys writes these tables from src/config/catalogue. -->\n",
                  key_tables(), "<!-- End of the generated tables. -->");
    const auto man_page =
        with_part(man_page_path, "; ./dev keys writes what follows from docs/configuration.md.\n",
                  to_scdoc(manual.substr(position_of("## Keys", manual))), "; End of the generated text.");
    bool fresh = refresh(schema_path, schema(), only_check);
    fresh &= refresh(manual_path, manual, only_check);
    fresh &= refresh(man_page_path, man_page, only_check);
    return fresh;
}

}  // namespace
}  // namespace lispgped::key_docs

int main(int argc, char** argv) try {
    const bool only_check = argc == 2 && std::string_view(argv[1]) == "--check";
    if (argc > 1 && !only_check) throw std::runtime_error("the only option is --check");
    return lispgped::key_docs::refresh_all(only_check) ? 0 : 1;
} catch (const std::exception& error) {
    std::fprintf(stderr, "key_docs: %s\n", error.what());
    return 2;
}
