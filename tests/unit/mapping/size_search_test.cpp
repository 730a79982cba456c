#include "lispgped/mapping/probing/size_search.hpp"

#include <doctest/doctest.h>

#include <random>

namespace lispgped::mapping {
namespace {

/// `loss` is in percent, for each probe and its answer together.
std::optional<unsigned> search_path(unsigned real, unsigned known, unsigned loss, std::minstd_rand& random) {
    using enum SizeSearch::Outcome;
    SizeSearch search(wire::Family::ipv4, 1500, known);
    const auto is_answered = [&](unsigned size) { return random() % 100 >= loss && size <= real; };
    while (const auto trial = search.next()) {
        search.hear(is_answered(trial->size)      ? passed
                    : is_answered(trial->witness) ? only_witness_passed
                                                  : both_lost);
    }
    return search.result();
}

TEST_CASE("a size search is exact, whatever was known before") {
    std::minstd_rand random(1);
    for (unsigned real = 576; real <= 1500; ++real) {
        for (const unsigned known : {0U, 576U, 1400U, 1499U, 9000U})
            CHECK(search_path(real, known, 0, random) == (real == 1500 ? 0 : real));
    }
    CHECK(search_path(100, 0, 0, random) == std::nullopt);
}

TEST_CASE("a size search never takes loss for a limit, and finds a limit amid loss") {
    std::minstd_rand random(1);
    unsigned mistakes = 0, found = 0;
    for (const unsigned loss : {10, 30, 50, 70, 90}) {
        for (int run = 0; run < 20'000; ++run)
            mistakes += search_path(1500, 0, loss, random).value_or(0) != 0 ? 1 : 0;
    }
    for (int run = 0; run < 100; ++run) found += search_path(1400, 0, 20, random) == 1400 ? 1 : 0;
    CHECK(mistakes == 0);
    CHECK(found >= 95);
}

}  // namespace
}  // namespace lispgped::mapping
