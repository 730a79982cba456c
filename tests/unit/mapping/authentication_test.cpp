#include "lispgped/mapping/authentication.hpp"

#include "fixture.hpp"

namespace lispgped::mapping::fixture {
namespace {

// The digests were worked out with Python's hmac module, for the key "secret".
std::vector<std::uint8_t> register_with(const std::string& authentication,
                                        const std::string& first_word = "38000101") {
    return test::hex(first_word + "0000000000000007 00" + authentication +
                     "0000000a 01 10 1000 0000 0001 0a010000 0164ff00 0005 0001 c0000201");
}

Authenticity judged(const std::vector<std::uint8_t>& octets, std::string_view key = "secret") {
    return verify(std::get<wire::Registration>(wire::parse_control(octets)), octets, key);
}

TEST_CASE("both algorithms are accepted at both lengths, and no changed bit is") {
    for (const char* authentication :
         {"01 000c d1724c2c028c09c8c8fc66c6", "01 0014 70a04e9ad8cbb248fff6901ffcbb32c63f16a7c4",
          "02 0010 ca38cfd05a4575589c70f0227866bcaf",
          "02 0020 0bef432a2822504fb3c4975b1c7f234f9c1c3f4d6077af7df4ad3045c81fc051"}) {
        const auto octets = register_with(authentication);
        CHECK(judged(octets) == Authenticity::whole);
        CHECK(judged(octets, "secres") == Authenticity::forged);
        CHECK(encode_signed(std::get<wire::Registration>(wire::parse_control(octets)), "secret") == octets);
        for (std::size_t at = 0; at < octets.size(); ++at) {
            auto changed = octets;
            changed[at] ^= 1;
            if (std::holds_alternative<wire::Registration>(wire::parse_control(changed))) {
                CHECK(judged(changed) == Authenticity::forged);
            }
        }
    }
}

TEST_CASE("absent authentication is forged") {
    CHECK(judged(register_with("00 0000")) == Authenticity::forged);
    CHECK(judged(register_with("02 0000")) == Authenticity::forged);
}

TEST_CASE("an xTR-ID outside the digest is not vouched for") {
    auto octets = register_with("01 0014 aee7a6169d31dbc500b47d7159f564ae15e12164", "3a000101");
    octets.resize(octets.size() + 24, 0x11);
    CHECK(judged(octets) == Authenticity::records);
}

}  // namespace
}  // namespace lispgped::mapping::fixture
