#pragma once

#include <vector>

#include "lispgped/daemon/event_loop.hpp"

namespace lispgped::daemon {

/// Holds what has been replaced until nobody else does, so that freeing it, which can take long, is the
/// steward's work and never another thread's.
class Retired {
public:
    /// `on_freed` follows each sweep that freed something.
    Retired(boost::asio::io_context& io, std::function<void()> on_freed)
        : on_freed_(std::move(on_freed)), alarm_(io, [this] { sweep(); }) {}

    void add(std::shared_ptr<const void> thing) {
        things_.push_back(std::move(thing));
        alarm_.set(std::chrono::milliseconds(20));
    }

private:
    void sweep() {
        const auto is_unused = [](const auto& thing) { return thing.use_count() <= 1; };
        bool has_freed = false;
        // One may hold another.
        while (std::erase_if(things_, is_unused) != 0) has_freed = true;
        if (has_freed) on_freed_();
        if (!things_.empty()) alarm_.set(std::chrono::seconds(1));
    }

    std::function<void()> on_freed_;
    std::vector<std::shared_ptr<const void>> things_;
    Alarm alarm_;
};

}  // namespace lispgped::daemon
