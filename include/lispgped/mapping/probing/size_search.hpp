#pragma once

#include <cstdint>
#include <optional>

#include "lispgped/wire/address.hpp"

namespace lispgped::mapping {

/// Finds the largest IP packet that a path carries, where larger ones vanish without a word.
///
/// Each trial is a probe of the size in question and, beside it, a *witness* of a size that is known to
/// pass. A size is too big only if its probes keep vanishing while their witnesses are answered.
class SizeSearch {
public:
    struct Trial {
        unsigned size = 0;
        /// 0: without padding.
        unsigned witness = 0;
    };
    enum class Outcome : std::uint8_t { passed, only_witness_passed, both_lost };

    /// `ceiling` is what the kernel would send. `known` is the last result, or 0.
    SizeSearch(wire::Family family, unsigned ceiling, unsigned known);

    /// None: finished.
    std::optional<Trial> next() const;
    void hear(Outcome outcome);
    /// 0 if the path takes the ceiling. None if nothing could be learned.
    std::optional<unsigned> result() const { return result_; }

private:
    enum class Phase : std::uint8_t {
        /// Does the last result, or the ceiling, still pass?
        holding,
        /// Does one octet more?
        growing,
        /// Does the peer answer padded probes at all?
        floor,
        halving,
        confirming,
        finished,
    };

    void judge(bool passed);
    void try_size(Phase phase, unsigned size);
    void halve();
    void finish(std::optional<unsigned> result);

    unsigned floor_, ceiling_;
    Phase phase_ = Phase::holding;
    unsigned size_ = 0;
    /// The path takes `fits_`, and seems not to take `too_big_`.
    unsigned fits_ = 0, too_big_;
    /// Of `size_`: trials in which only the witness passed, and in which nothing did.
    unsigned against_ = 0, lost_ = 0;
    unsigned trials_ = 0;
    bool has_seen_chance_ = false;
    std::optional<unsigned> result_;
};

}  // namespace lispgped::mapping
