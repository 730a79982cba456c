#include "lispgped/mapping/probing/path_survey.hpp"

namespace lispgped::mapping {
namespace {

constexpr unsigned small_probes = 3;
constexpr unsigned tries_for_each_size = 2;
constexpr unsigned largest_ip_packet = 65535;
/// Above any probe without padding, and below the MTU of any link in use.
constexpr unsigned smallest_padded_packet = 128;
constexpr std::chrono::seconds survey_time{8};

}  // namespace

PathSurvey::PathSurvey(wire::Family family, unsigned ceiling, Time now)
    : headers_(family == wire::Family::ipv4 ? 28 : 48),
      give_up_(now + survey_time),
      fits_(smallest_padded_packet),
      too_big_(std::min(ceiling, largest_ip_packet) + 1),
      size_(too_big_ - 1) {}

std::optional<PathSurvey::Trial> PathSurvey::next(Time now) {
    if (sent_ < small_probes) {
        ++sent_;
        return issue(now, 0, std::chrono::seconds{1});
    }
    if (received_ == 0 || now >= give_up_) return std::nullopt;

    if (size_ > fits_ && tries_at_size_ == tries_for_each_size) too_big_ = size_;
    if (fits_ + 1 >= too_big_) return std::nullopt;
    if (size_ <= fits_ || size_ >= too_big_) {
        size_ = (fits_ + too_big_) / 2;
        tries_at_size_ = 0;
    }
    ++tries_at_size_;
    return issue(now, size_, 2 * round_trip_ + std::chrono::milliseconds{100});
}

PathSurvey::Trial PathSurvey::issue(Time now, unsigned size, Interval patience) {
    last_nonce_ = random_nonce();
    awaited_[last_nonce_] = {now, size};
    return {last_nonce_, size == 0 ? 0 : size - headers_, now + patience};
}

bool PathSurvey::on_reply(std::uint64_t nonce, Time now) {
    const auto answered = awaited_.extract(nonce);
    if (!answered) return false;
    const Sent& sent = answered.mapped();
    if (sent.size == 0) {
        ++received_;
        round_trip_ = std::min(round_trip_, now - sent.at);
    }
    fits_ = std::max(fits_, sent.size);
    return nonce == last_nonce_;
}

std::optional<unsigned> PathSurvey::path_mtu() const {
    if (fits_ == smallest_padded_packet || fits_ + 1 < too_big_) return std::nullopt;
    return fits_;
}

}  // namespace lispgped::mapping
