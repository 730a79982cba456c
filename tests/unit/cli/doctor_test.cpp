#include "lispgped/cli/doctor/doctor.hpp"

#include <doctest/doctest.h>

// net.core.rmem_max belongs to the host, so no namespace test can lower it.
TEST_CASE(
    "small socket buffers are found, and matter less where the daemon may have more rights than we do") {
    using namespace lispgped::cli;
    Findings findings;
    examine_socket_buffers(4 << 20, true, findings);
    CHECK(findings.empty());
    examine_socket_buffers(212'992, true, findings);
    examine_socket_buffers(212'992, false, findings);
    REQUIRE(findings.size() == 2);
    CHECK(findings[0].severity == Severity::warning);
    CHECK(findings[0].problem.find("208 KiB") != std::string::npos);
    CHECK(findings[0].remedy.find("net.core.rmem_max=4194304") != std::string::npos);
    CHECK(findings[1].severity == Severity::note);
}
