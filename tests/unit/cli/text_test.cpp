#include <doctest/doctest.h>

#include <fstream>
#include <sstream>

#include "lispgped/cli/views/table.hpp"
#include "lispgped/cli/views/units.hpp"
#include "lispgped/dissect/moments.hpp"
#include "lispgped/forward/drop.hpp"

TEST_CASE("quantities keep three digits as they cross a prefix") {
    using namespace lispgped::cli;
    CHECK(byte_count(0) == "0 B");
    CHECK(byte_count(999) == "999 B");
    CHECK(byte_count(1000) == "1.00 kB");
    CHECK(byte_count(9996) == "10.0 kB");
    CHECK(byte_count(999'600) == "1.00 MB");
    CHECK(byte_count(UINT64_MAX) == "18.4 EB");
    CHECK(bit_rate(4.312e9) == "4.31 Gbit/s");
    CHECK(event_rate(1200) == "1.20k/s");
    CHECK(elapsed(59) == "59s");
    CHECK(elapsed(61) == "1m01s");
    CHECK(elapsed(7500) == "2h05m");
    CHECK(elapsed(90'000) == "1d01h");
    CHECK(lispgped::dissect::utc_timestamp(std::chrono::nanoseconds(951'782'400'000'123'999)) ==
          "2000-02-29T00:00:00.000123Z");
}

TEST_CASE("a table aligns characters, escapes controls, and ends no line in a space") {
    using namespace lispgped::cli;
    const std::string table =
        draw_table({{"A"}, {"N", Align::right}, {"NOTE"}},
                   {{{"z\u00fcrich"}, {"1"}, {""}}, {{"\x1b\n"}, {"200"}, {"x"}}, {{}, {"3"}}});
    // The heading is bold if this test runs on a terminal.
    CHECK(table.substr(table.find('\n') + 1) ==
          "z\u00fcrich      1\n"
          "\\x1b\\x0a  200  x\n"
          "            3\n");
}

TEST_CASE("the troubleshooting page has a row for every counter") {
    using namespace lispgped;
    std::stringstream page;
    page << std::ifstream(LISPGPED_SOURCE_DIR "/docs/troubleshooting.md").rdbuf();
    const auto require_rows = [&](const auto& names) {
        for (const forward::CounterName& counter : names) {
            const std::string row = "\n| `" + std::string(counter.name) + "` |";
            CHECK_MESSAGE(page.str().find(row) != std::string::npos, row);
        }
    };
    require_rows(forward::drop_names);
    require_rows(forward::event_names);
}
