#include "lispgped/host/machine.hpp"

#include <doctest/doctest.h>

using lispgped::host::gro_respects_marks;

TEST_CASE("UDP GRO is trusted only on kernels that keep TOS and TTL apart") {
    CHECK(gro_respects_marks("6.9.0", "#1 SMP"));
    CHECK(gro_respects_marks("7.0-rc1", "#1 SMP"));
    CHECK(gro_respects_marks("6.6.31-1-lts", "#1 SMP"));
    CHECK(gro_respects_marks("6.1.0-26-amd64", "#1 SMP PREEMPT_DYNAMIC Debian 6.1.112-1 (2024-09-30)"));
    CHECK(!gro_respects_marks("6.1.0-18-amd64", "#1 SMP PREEMPT_DYNAMIC Debian 6.1.76-1 (2024-02-01)"));
    CHECK(!gro_respects_marks("6.7.12", "#1 SMP"));
    CHECK(!gro_respects_marks("", ""));
}
