#include "fixture.hpp"
#include "lispgped/mapping/state/file.hpp"

namespace lispgped::mapping::fixture {
namespace {

// Put together by hand from docs/mapping.md, with the checksum from zlib.
const std::string version_1{
    "lispgped state\n\x01"
    "\0\0\0\x01"
    "b"
    "\0\0\0\0\0\0\x03\xe8"
    "\0\0\0\x01"
    "k"
    "\0\0\0\x02"
    "vv"
    "\x6e\xae\x51\x67",
    44};

TEST_CASE("the state file has the documented layout") {
    const StoredState state = decode_state(version_1);
    CHECK(state.boot == "b");
    CHECK(state.saved_at == Time{} + seconds{1});
    CHECK(state.memos == std::map<std::string, std::string>{{"k", "vv"}});
    CHECK(encode_state(state) == version_1);
}

TEST_CASE("a state file that is cut short, or has any bit changed, is refused") {
    for (std::size_t at = 0; at < version_1.size(); ++at) {
        CHECK_THROWS_AS(decode_state(version_1.substr(0, at)), std::runtime_error);
        for (unsigned bit = 0; bit < 8; ++bit) {
            std::string damaged = version_1;
            damaged[at] = static_cast<char>(damaged[at] ^ (1 << bit));
            CHECK_THROWS_AS(decode_state(damaged), std::runtime_error);
        }
    }
}

}  // namespace
}  // namespace lispgped::mapping::fixture
