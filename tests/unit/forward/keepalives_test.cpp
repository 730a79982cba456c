#include "lispgped/forward/outbound/keepalives.hpp"

#include "site.hpp"

using namespace lispgped;
using namespace std::chrono_literals;

TEST_CASE("the first keepalive leaves at once, even on a host that has just booted") {
    test::Site site("tunnels: {blue: {keepalive: 25s, peers: {paris: {rlocs: 192.0.2.2}}}}");
    site.context.now.steady = forward::Time{5s};
    forward::Keepalives keepalives(site.context);
    keepalives.look_again();
    keepalives.advance();
    CHECK(site.sent.size() == 1);
    CHECK(keepalives.next_deadline() == forward::Time{30s});
}
