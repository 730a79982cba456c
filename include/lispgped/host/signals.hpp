#pragma once

#include <functional>
#include <initializer_list>
#include <optional>

#include "lispgped/host/descriptor.hpp"

namespace lispgped::host {

/// Signals, read from a descriptor. They are blocked for good, in the calling thread and in those that it
/// starts later, so one that comes while no Signals lives waits for the next.
class Signals {
public:
    explicit Signals(std::initializer_list<int> numbers);

    int fd() const { return signals_.get(); }
    /// None if none is waiting.
    std::optional<int> take() const;

private:
    Descriptor signals_;
};

/// Starts a thread that nobody joins and no signal reaches.
void run_in_background(const char* thread_name, std::function<void()> work);

}  // namespace lispgped::host
