#include "lispgped/api/control/seats.hpp"

#include <algorithm>
#include <utility>

namespace lispgped::api {

std::shared_ptr<Seats::Seat> Seats::take(std::function<void()> hang_up) {
    std::erase_if(taken_, [](const auto& seat) { return seat.expired(); });
    if (taken_.size() >= count_) {
        const auto oldest = std::ranges::find_if(taken_, [](auto& seat) { return !seat.lock()->reserved; });
        if (oldest == taken_.end()) return nullptr;
        const auto evicted = oldest->lock();
        taken_.erase(oldest);
        evicted->hang_up();
    }
    auto seat = std::make_shared<Seat>(Seat{std::move(hang_up)});
    taken_.push_back(seat);
    return seat;
}

void Seats::hang_up_on_all() {
    for (const auto& taken : std::exchange(taken_, {})) {
        if (const auto seat = taken.lock()) seat->hang_up();
    }
}

}  // namespace lispgped::api
