#include "lispgped/mapping/probing/size_search.hpp"

#include <algorithm>

#include "lispgped/wire/data/ip.hpp"

namespace lispgped::mapping {
namespace {

constexpr unsigned least_ipv4_size = 576;
constexpr unsigned evidence_for_a_guess = 2;
// Loss cannot tell two sizes apart that differ by an octet, so a result needs a run of trials in which it
// would have had to. Where there is loss, the run must be longer.
constexpr unsigned evidence_for_a_result = 10, evidence_amid_loss = 40;
constexpr unsigned most_trials = 200, most_lost_at_one_size = 40;

}  // namespace

SizeSearch::SizeSearch(wire::Family family, unsigned ceiling, unsigned known)
    : floor_(family == wire::Family::ipv4 ? least_ipv4_size : wire::ipv6_minimum_mtu),
      ceiling_(ceiling),
      size_(known != 0 ? std::min(known, ceiling) : ceiling),
      too_big_(ceiling + 1) {
    if (ceiling <= floor_) finish(0);
}

std::optional<SizeSearch::Trial> SizeSearch::next() const {
    if (phase_ == Phase::finished) return std::nullopt;
    return Trial{size_, phase_ == Phase::confirming ? fits_ : 0};
}

void SizeSearch::hear(Outcome outcome) {
    const bool is_chance = outcome == Outcome::both_lost || (outcome == Outcome::passed && against_ != 0);
    has_seen_chance_ |= is_chance;
    against_ += outcome == Outcome::only_witness_passed ? 1 : 0;
    lost_ += outcome == Outcome::both_lost ? 1 : 0;
    const unsigned needed = phase_ == Phase::growing      ? 1
                            : phase_ != Phase::confirming ? evidence_for_a_guess + (has_seen_chance_ ? 2 : 0)
                            : has_seen_chance_            ? evidence_amid_loss
                                                          : evidence_for_a_result;
    if (outcome == Outcome::passed || against_ >= needed) judge(outcome == Outcome::passed);
    if (phase_ != Phase::finished && (++trials_ == most_trials || lost_ == most_lost_at_one_size))
        finish(std::nullopt);
}

void SizeSearch::judge(bool passed) {
    (passed ? fits_ : too_big_) = size_;
    if (fits_ == ceiling_) return finish(0);
    switch (phase_) {
        case Phase::holding:
            return passed ? try_size(Phase::growing, size_ + 1) : try_size(Phase::floor, floor_);
        case Phase::floor:
            return passed ? halve() : finish(std::nullopt);
        case Phase::growing:
        case Phase::confirming:
            if (!passed) return finish(fits_);
            has_seen_chance_ |= phase_ == Phase::confirming;
            too_big_ = ceiling_ + 1;
            return try_size(Phase::halving, ceiling_);
        default:
            return halve();
    }
}

void SizeSearch::halve() {
    if (fits_ + 1 >= too_big_) return try_size(Phase::confirming, fits_ + 1);
    try_size(Phase::halving, (fits_ + too_big_) / 2);
}

void SizeSearch::try_size(Phase phase, unsigned size) {
    phase_ = phase;
    size_ = size;
    against_ = lost_ = 0;
}

void SizeSearch::finish(std::optional<unsigned> result) {
    phase_ = Phase::finished;
    result_ = result;
}

}  // namespace lispgped::mapping
