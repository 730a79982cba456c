#include "lispgped/mapping/describe.hpp"

#include <nlohmann/json.hpp>

#include "fixture.hpp"

namespace lispgped::mapping::fixture {
namespace {

TEST_CASE("a control message is described in one line and in fields") {
    const auto described = describe(test::hex(
        "28000001 ff00000000000001 0000000a 01 10 1000 0000 4003 0000 0220 000a 00000064 0001 0a020000"
        "0164ff00 0005 4003 0000 1000 000a 00000081 0001 c0000202"));
    CHECK(described["summary"].get<std::string>() ==
          "map-reply probe nonce ff00000000000001; [100]10.2.0.0/16 ttl 10m at 192.0.2.2(gpe)");
    CHECK(described["records"][0]["locators"][0]["gpe"].get<bool>());
}

TEST_CASE("what cannot be read is described by its error") {
    CHECK(describe(wire::Bytes{})["error"].get<std::string>() == "truncated");
    CHECK(describe(test::hex("30000001"))["summary"].get<std::string>() ==
          "map-register malformed: truncated");
}

TEST_CASE("each parse error is counted under its own name") {
    for (std::size_t i = 0; i <= static_cast<std::size_t>(wire::ControlError::lisp_sec); ++i) {
        CHECK(refusal_names[i].name == name(static_cast<wire::ControlError>(i)));
    }
}

}  // namespace
}  // namespace lispgped::mapping::fixture
