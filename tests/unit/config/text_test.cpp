#include <rapidcheck.h>

#include "lispgped/config/text/unicode.hpp"
#include "loading.hpp"

namespace lispgped::config::testing {
namespace {

constexpr const char* clean_text = R"(tunnels:
  blue:
    iid: 171
    routes: true
    source-check: "off"
    peers:
      "é𝄞":
        rlocs: ["2001:db8::a"]
        prefixes: ["fd00::/8", "::/0"]
)";

std::string replaced(std::string text, const std::string& from, const std::string& to) {
    REQUIRE(text.find(from) != std::string::npos);
    for (auto at = text.find(from); at != std::string::npos; at = text.find(from, at + to.size())) {
        text.replace(at, from.size(), to);
    }
    return text;
}

template <typename Unit>
std::string wide_octets(std::basic_string_view<Unit> text, bool big_endian) {
    std::string octets;
    for (const Unit unit : text) {
        for (std::size_t i = 0; i < sizeof unit; ++i) {
            octets += static_cast<char>(unit >> 8 * (big_endian ? sizeof unit - 1 - i : i));
        }
    }
    return octets;
}

}  // namespace

TEST_CASE("a file reads the same however it was saved or typed") {
    const std::string clean = clean_text;
    for (const auto& variant : {
             "\xef\xbb\xbf" + clean,
             replaced(clean, "\n", "\r\n"),
             replaced(clean, "\n", "\r"),
             replaced(clean, "\n", "  \n"),
             replaced(clean, "\n", "\t\n\t\n"),
             replaced(clean, ": ", ":\t"),
             replaced(clean, "\n", " # it’s\u00a0\"caf\xe9\n"),
             clean.substr(0, clean.size() - 1),
             "%YAML 1.2\n---\n" + clean + "...\n",
             "---\n" + clean + "---\n",
             replaced(clean, "\"", ""),
             replaced(clean, "\"", "'"),
             replaced(clean, "171", "0xAB"),
             replaced(clean, "171", "'171'"),
             replaced(clean, "171", "!!int 171"),
             replaced(clean, "true", "Yes"),
             replaced(clean, "true", "ON"),
             replaced(clean, "\"off\"", "OFF"),
             replaced(clean, "\"off\"", "false"),
             replaced(clean, "db8::a", "DB8:0::A"),
         }) {
        INFO(variant);
        CHECK(valid(variant) == valid(clean));
    }
}

TEST_CASE("UTF-16 and UTF-32 are read, with or without a byte-order mark") {
    const auto expected = valid(with_tunnel("peers: {é𝄞: {rlocs: 192.0.2.2}}"));
    const std::u16string_view narrow = u"\ufefftunnels:\r\n  t: {peers: {é𝄞: {rlocs: 192.0.2.2}}}\r\n";
    const std::u32string_view wide = U"\ufefftunnels:\r\n  t: {peers: {é𝄞: {rlocs: 192.0.2.2}}}\r\n";
    for (const bool big_endian : {false, true}) {
        for (const std::size_t skip : {0, 1}) {
            CHECK(valid(wide_octets(narrow.substr(skip), big_endian)) == expected);
            CHECK(valid(wide_octets(wide.substr(skip), big_endian)) == expected);
        }
    }
}

TEST_CASE("JSON is read, even when it is indented with tabs") {
    CHECK(valid("# {\n{\n\t\"tunnels\":{\"t\":{\"iid\":5,\"probe\":null}}\n}") ==
          valid(with_tunnel("iid: 5")));
    check_only_error("\n {\"tunnel\": 1}", "f.yaml:2:3: unknown key");
}

TEST_CASE("unquoted addresses and names are read as typed") {
    const auto settings = valid(R"(
daemon:
  metrics: [::1]:9341
tunnels:
  null:
    local: [::1, 2001:db8::]
    peers:
      no: {rlocs: [2001:db8:1::], prefixes: [::/0]}
      010: {rlocs: {address: 2001:db8:2::}, prefixes: [fd00::/8,::2]}
      null:
        rlocs: 2001:db8:3::
        probe: ~
      NULL:
        rlocs:
          - 2001:db8:4::
          - ::5
)");
    CHECK(valid(with_tunnel("") + "daemon: {metrics: [::]:1}").daemon.metrics == wire::Endpoint{ip("::"), 1});
    CHECK(settings.daemon.metrics == wire::Endpoint{ip("::1"), 9341});
    const auto& tunnel = settings.tunnels.at(0);
    CHECK(tunnel.name == "null");
    CHECK(tunnel.local == std::vector{ip("::1"), ip("2001:db8::")});
    std::string read;
    for (const auto& peer : tunnel.peers) {
        read += peer.name;
        for (const auto& rloc : peer.rlocs) read += " " + std::get<wire::IpAddress>(rloc.host).to_string();
        for (const auto& prefix : peer.prefixes) read += " " + prefix.to_string();
        read += "; ";
    }
    CHECK(read ==
          "no 2001:db8:1:: ::/0; 010 2001:db8:2:: fd00::/8 ::2/128; null 2001:db8:3::; NULL 2001:db8:4:: "
          "::5; ");
}

TEST_CASE("anchors and merge keys work, and a map's own keys win") {
    CHECK(valid(R"(
x-base: &base {mtu: 1300, port: 1, ttl: &ttl {value: 9}}
x-more: &more {<<: *base, port: 2}
tunnels:
  a: {iid: 1, port: 3, <<: *more}
  b: {<<: [*more, {mtu: 1400, iid: 2}]}
  c: {ttl: *ttl}
)") == valid(R"(
tunnels:
  a: {iid: 1, port: 3, mtu: 1300, ttl: {value: 9}}
  b: {iid: 2, port: 2, mtu: 1300, ttl: {value: 9}}
  c: {ttl: {value: 9}}
)"));
    check_refused_files({
        {"x-a: &a {mtu: 1}\ntunnels: {a: {<<: *a}, b: {<<: *a, iid: 1}}", "f.yaml:1:15: tunnels.a.mtu"},
        {with_tunnel("<<: 5"), "merges a map"},
        {with_tunnel("<<: *nothing"), "no anchor"},
        {"tunnels: &a {t: *a}", "inside its own anchor"},
    });
}

TEST_CASE("characters that the eye misses are named") {
    check_refused_files({
        {"tunnels:\n\tblue: {}\n", "f.yaml:2:1: a tab"},
        {"tunnels:\n\u00a0\u00a0blue: {}\n", "f.yaml:2:1: a non-breaking space"},
        {"\xef\xbb\xbftunnels:\u00a0{}\n", "f.yaml:1:9: a non-breaking space"},
        {with_tunnel("mode: “tap”"), "f.yaml:2:13: a curly quote"},
        {with_tunnel("mode: tap\u200b"), "an invisible character (U+200B)"},
        {"tunnels:\n  t:\n    local:\n    – 192.0.2.1\n", "f.yaml:4:5: a typographic dash"},
        {with_tunnel("peers: {z\xfcrich: {}}"), "f.yaml:2:16: this is not UTF-8"},
        {with_tunnel("") + std::string(9, '\0'), "f.yaml:3:1: a control character (U+0000)"},
        {with_tunnel("") + "\x04more: 1", "a control character (U+0004)"},
    });
}

TEST_CASE("broken YAML is refused at the place that needs mending") {
    check_refused_files({
        {"map-server:\n  sites:\n    a:\n      prefixes: ::/0\n      key: \"abc\n      iid: 1\n",
         "5:12: this quotation mark"},
        {"tunnels:\n  t:\n    local: [192.0.2.1\n", "3:12: this [ is not closed"},
        {"tunnels:\n  t: {iid: 1\n", "2:6: this { is not closed"},
        {with_tunnel("") + "---\n" + with_tunnel(""), "4:1: a second YAML document"},
        {with_tunnel("iid: !env IID"), "tags are not supported"},
        {with_tunnel("iid:5"), "a colon and a space"},
        {with_tunnel("[a]: 5"), "a word as the key"},
        {"```yaml\n" + with_tunnel(""), "1:1: a Markdown code fence"},
        {"x-key: >-\n  open #sesame\n" + with_tunnel(""), "1:8: write a value that holds # on one line"},
        {",", "1:1: this character cannot stand here"},
        {"{tunnels: {t: {}}},", "this character cannot stand here"},
    });
}

TEST_CASE("any damage to a file gives settings or printable errors") {
    const auto damage = rc::gen::pair(rc::gen::inRange<std::size_t>(0, std::string_view(clean_text).size()),
                                      rc::gen::arbitrary<char>());
    CHECK(rc::check([&] {
        std::string text = clean_text;
        for (const auto& [at, octet] : *rc::gen::resize(
                 100, rc::gen::container<std::vector<std::pair<std::size_t, char>>>(3, damage))) {
            text[at] = octet;
        }
        const auto loaded = load_text(text, "f\n.yaml");
        RC_ASSERT(loaded.settings.has_value() == loaded.errors.empty());
        for (const auto& error : loaded.errors) RC_ASSERT(is_printable(error));
    }));
}

}  // namespace lispgped::config::testing
