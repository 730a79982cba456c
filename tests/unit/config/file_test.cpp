#include <fmt/core.h>
#include <sys/stat.h>

#include "lispgped/config/effective.hpp"
#include "lispgped/config/limits.hpp"
#include "loading.hpp"

namespace lispgped::config::testing {
namespace {

std::string with_site(const std::string& keys) {
    return "map-server: {sites: {s: {prefixes: 10.0.0.0/8, " + keys + "}}}";
}

}  // namespace

TEST_CASE("a file that cannot be read is one error") {
    const ScratchDirectory directory;
    const auto error = [](const std::string& path) { return joined(load_file(path).errors); };
    CHECK(error(directory.path("x")) ==
          directory.path("x") + ": cannot read the file: No such file or directory\n");
    CHECK(error(directory.path(".")).ends_with("Is a directory\n"));
    CHECK(error("/dev/zero").ends_with("larger than the limit of 32mb\n"));
    REQUIRE(mkfifo(directory.path("pipe").c_str(), 0600) == 0);
    CHECK(error(directory.path("pipe")).find("the file is empty") != std::string::npos);
}

TEST_CASE("a key file is found beside the configuration, and loses its line ending") {
    const ScratchDirectory directory;
    const auto file = directory.write("f.yaml", with_site("key-file: s.key"));
    CHECK(joined(load_file(file).errors).ends_with("s.key: No such file or directory\n"));
    for (const auto* content : {"open sesame", "open sesame\n", "\xef\xbb\xbfopen sesame\r\n\r\n"}) {
        const auto path = directory.write("s.key", content);
        CHECK(load_file(file).settings.value().map_server->sites.at(0).key == Secret{"open sesame", path});
    }
    for (const auto* content : {"\n", "two\nlines\n"}) {
        directory.write("s.key", content);
        CHECK(joined(load_file(file).errors).find("one line of text") != std::string::npos);
    }
    check_refused_files({
        {with_site("key-file: /dev/zero"), "not a regular file"},
        {with_site("key-file: a, key: b"), "not both"},
        {with_site(""), "missing key \"key\" or \"key-file\""},
    });
}

TEST_CASE("a quoted key is read octet for octet") {
    const auto settings = valid(with_site("key: 'it''s #1, [::1]:2 null 2001:db8:: \u00a0'") + " # comment");
    CHECK(settings.map_server->sites.at(0).key.octets == "it's #1, [::1]:2 null 2001:db8:: \u00a0");
}

TEST_CASE("a secret is never printed") {
    CHECK(effective_json(valid(with_site("key: sesame"))).find("sesame") == std::string::npos);
    for (const auto& text : {
             with_site("key:sesame"),
             with_site("key sesame"),
             with_site("key: [sesame]"),
             with_site("kye: sesame"),
             with_site("key: \"sesame\\n\""),
             with_site("key: !sesame"),
             with_site("key: *sesame"),
             with_site("key: open,sesame"),
             with_site("kye:sesame"),
             with_site("key: sesame, key: sesame"),
             std::string("map-server:\n  sites:\n    s:\n      iid: 1\n        key:sesame\n"),
             std::string("sesame\n"),
         }) {
        INFO(text, errors_of(text));
        CHECK_FALSE(errors_of(text).empty());
        CHECK(errors_of(text).find("sesame") == std::string::npos);
    }
}

TEST_CASE("10,000 peers with 100,000 prefixes load") {
    std::string text = "tunnels:\n  hub:\n    peers:\n";
    for (int peer = 0; peer < 10'000; ++peer) {
        text += fmt::format("      p{0}:\n        rlocs: 2001:db8::1:{0}\n        prefixes: [", peer);
        for (int prefix = 0; prefix < 10; ++prefix) text += fmt::format("fd00:{}:{}::/48,", peer, prefix);
        text += "]\n";
    }
    const auto settings = valid(text);
    CHECK(settings.tunnels.at(0).peers.size() == 10'000);
    CHECK(settings.tunnels.at(0).peers.back().prefixes.at(9) == net("fd00:9999:9::/48"));
}

TEST_CASE("what lies beyond a limit is refused") {
    std::string doubling = "x-0: &a0 [a, a]\n";
    std::string merging = "x-0: &a0 {}\n";
    for (int level = 1; level < 40; ++level) {
        doubling += fmt::format("x-{0}: &a{0} [*a{1}, *a{1}]\n", level, level - 1);
        merging += fmt::format("x-{0}: &a{0} {{<<: *a{1}}}\n", level, level - 1);
    }
    std::string tunnels = "tunnels:\n";
    for (std::size_t i = 0; i <= limits::tunnels; ++i) tunnels += fmt::format("  t{}: {{}}\n", i);
    check_refused_files({
        {doubling, "more than 2000000 keys and values"},
        {merging + with_tunnel("<<: *a39"), "merges are nested more than 32 deep"},
        {"x-a: &a " + repeated("a", 64'000) + "\nx-b: [" + repeated("*a,", 2000) + "]", "more than 2000000"},
        {"x-a: " + repeated("[", 32) + repeated("]", 32), "nested more than 32 deep"},
        {repeated("[", 1'000'000), "brackets are too long"},
        {tunnels, "has 4097 entries; the limit is 4096"},
        {with_tunnel("peers: {p: {rlocs: [" + repeated("a,", 33) + "]}}"), "the limit is 32"},
    });
}

TEST_CASE("comments do not count against the scanner's limit") {
    CHECK(valid(repeated("#[\n", limits::lookahead + 5000) + with_tunnel("")).tunnels.size() == 1);
}

TEST_CASE("a flood of errors is cut short, and keeps the first") {
    const auto errors = load_text(with_tunnel("addresses: [" + repeated("x,", 1000) + "]"), "f").errors;
    REQUIRE(errors.size() == limits::diagnostics + 1);
    CHECK(errors.front().find("addresses[0]") != std::string::npos);
    CHECK(errors.back().ends_with("only the first 200 are listed"));
}

}  // namespace lispgped::config::testing
