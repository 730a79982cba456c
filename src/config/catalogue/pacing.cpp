#include <chrono>

#include "lispgped/config/catalogue/parts.hpp"

namespace lispgped::config::catalogue {

std::vector<KeySet> pacing_keys() {
    using namespace std::chrono_literals;
    KeySet rate_limit{.name = "rate-limit", .place = "under rate-limit", .example = R"({"rate": "1mbit"})"};
    rate_limit.keys = {
        {"rate", rate(1000, 1'000'000'000'000), required, "{range}."},
        {"burst", size(std::uint64_t{4} << 30), derived("20 ms of the rate, and at least `256kb`"),
         "From one full packet {range}. TCP needs well over `64kb`."},
    };

    KeySet probe{.name = "probe", .place = "under probe"};
    probe.keys = {
        {"interval", time(10ms, 1h), "1s", "The time between probes, {range}."},
        {"misses", number(1, 255), "3", "Unanswered probes in a row before an RLOC is down, {range}."},
    };
    return {rate_limit, probe};
}

}  // namespace lispgped::config::catalogue
