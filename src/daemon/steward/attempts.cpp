#include "lispgped/daemon/steward/attempts.hpp"

#include <stdexcept>
#include <utility>

#include "lispgped/daemon/log.hpp"

namespace lispgped::daemon {

void Attempts::begin(Purpose purpose) {
    purpose_ = purpose;
    had_failure_ = false;
    warned_before_ = std::exchange(warned_, {});
}

void Attempts::run(const std::string& tunnel, const std::function<void()>& step) {
    try {
        step();
    } catch (const std::runtime_error& failure) {
        const std::string text =
            tunnel.empty() ? failure.what() : fmt::format("tunnel {}: {}", tunnel, failure.what());
        if (!is_repair()) throw std::runtime_error(text);
        had_failure_ = true;
        warn(text);
    }
}

void Attempts::warn(const std::string& text) {
    constexpr std::size_t most_for_one_round = 20;
    if (warned_.size() == most_for_one_round) return;
    if (warned_.insert(text).second && !warned_before_.contains(text)) log::warning("{}", text);
}

}  // namespace lispgped::daemon
