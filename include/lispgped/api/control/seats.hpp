#pragma once

#include <chrono>
#include <cstddef>
#include <functional>
#include <memory>
#include <vector>

namespace lispgped::api {

/// How long a client may take to send its request, and to read the answer.
inline constexpr std::chrono::seconds request_time{5}, answer_time{30};
/// After accept() fails, as it does without spare descriptors; trying again at once would spin.
inline constexpr std::chrono::milliseconds accept_pause{100};

/// Bounds the clients of a server so that those who stall cannot keep others out.
class Seats {
public:
    /// Free again once the client lets go of it.
    struct Seat {
        std::function<void()> hang_up;
        /// The daemon is at work for this client, so it is not the client that stalls.
        bool reserved = false;
    };

    explicit Seats(std::size_t count) : count_(count) {}

    /// With none free, hangs up on the oldest client whose seat is not reserved. Null if all are.
    std::shared_ptr<Seat> take(std::function<void()> hang_up);
    void hang_up_on_all();

private:
    std::size_t count_;
    std::vector<std::weak_ptr<Seat>> taken_;
};

}  // namespace lispgped::api
