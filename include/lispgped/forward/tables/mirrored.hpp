#pragma once

#include <atomic>
#include <cstdint>

namespace lispgped::forward {

/// An atomic that can keep a copy of itself where the kernel's fast path reads it. So whoever flips it flips
/// both paths, with no system call and no other thread.
template <typename Value>
class Mirrored {
public:
    explicit Mirrored(Value value) : value_(value) {}

    Value load(std::memory_order order = std::memory_order_seq_cst) const { return value_.load(order); }
    operator Value() const { return load(); }

    Value exchange(Value value) {
        const Value before = value_.exchange(value);
        reflect();
        return before;
    }
    void store(Value value) { exchange(value); }
    Mirrored& operator=(Value value) {
        store(value);
        return *this;
    }
    void compare_exchange_strong(Value expected, Value value) {
        if (value_.compare_exchange_strong(expected, value)) reflect();
    }

    /// Null for none. A change that is under way may still reach the copy before.
    void mirror_in(unsigned long long* copy) const {
        copy_.store(copy);
        reflect();
    }

private:
    // Of two writers, the one whose copy is stale sees that, and writes again.
    void reflect() const {
        while (auto* copy = copy_.load()) {
            const Value value = value_.load();
            std::atomic_ref(*copy).store(static_cast<std::uint64_t>(value));
            if (value_.load() == value) return;
        }
    }

    std::atomic<Value> value_;
    mutable std::atomic<unsigned long long*> copy_{nullptr};
};

}  // namespace lispgped::forward
