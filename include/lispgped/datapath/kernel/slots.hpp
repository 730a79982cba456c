#pragma once

#include <cstdint>
#include <deque>

#include "lispgped/datapath/kernel/layout.h"

namespace lispgped::datapath::kernel {

/// Hands out places in an array. One that is given back rests for as long as it can, since a packet or
/// another thread may still be at it.
class Slots {
public:
    explicit Slots(std::size_t size) : size_(size) {}

    /// fp_nobody if all are taken.
    std::uint32_t take() {
        constexpr std::size_t resting = 1024;
        if (free_.size() < resting && unused_ < size_) return unused_++;
        if (free_.empty()) return fp_nobody;
        const std::uint32_t slot = free_.front();
        free_.pop_front();
        return slot;
    }
    void give_back(std::uint32_t slot) { free_.push_back(slot); }

private:
    std::size_t size_;
    std::uint32_t unused_ = fp_nobody + 1;
    std::deque<std::uint32_t> free_;
};

}  // namespace lispgped::datapath::kernel
