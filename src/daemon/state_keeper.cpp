#include "lispgped/daemon/state_keeper.hpp"

#include <cstdlib>

#include "lispgped/daemon/log.hpp"

namespace lispgped::daemon {
namespace {

constexpr const char* state_file = "state";
// The whole file is written each time, so a large one is written seldom: a megabyte for each second.
constexpr std::chrono::microseconds rest_for_each_octet{1};
constexpr std::chrono::seconds rest_after_failure{2};

}  // namespace

std::string StateKeeper::directory_of(const config::Daemon& settings) {
    const char* from_systemd = std::getenv("STATE_DIRECTORY");
    const std::string_view list = from_systemd != nullptr ? from_systemd : "";
    return settings.state.value_or(std::string(list.substr(0, list.find(':'))));
}

StateKeeper::StateKeeper(boost::asio::io_context& owner, std::string directory)
    : path_(std::move(directory)), thread_("state", owner), alarm_(thread_.io(), [this] {
          if (!save()) alarm_.set(rest_after_failure);
      }) {
    thread_.start();
}

StateKeeper::~StateKeeper() {
    // Also when nothing has changed, so that the next run knows how long we were away.
    thread_.call([this] {
        if (!state_.memos.empty()) save();
    });
    thread_.stop();
}

mapping::StoredState StateKeeper::read() {
    try {
        directory_.emplace(path_);
        const auto octets = directory_->read(state_file);
        return octets ? mapping::decode_state(*octets) : mapping::StoredState{};
    } catch (const std::runtime_error& failure) {
        log::warning("state in {} is not used: {}", path_, last_failure_ = failure.what());
    }
    try {
        // It may be a later release's, which will want it back.
        if (directory_) directory_->rename(state_file, std::string(state_file) + ".unread");
    } catch (const std::runtime_error& failure) {
        log::debug("state in {}: {}", path_, failure.what());
    }
    if (directory_) last_failure_.clear();
    return {};
}

void StateKeeper::store(std::vector<mapping::Memo> memos, std::function<void()> saved) {
    post(thread_.io(), [this, all = std::move(memos), tell = std::move(saved)]() mutable {
        for (mapping::Memo& memo : all) state_.apply(std::move(memo));
        saved_ = std::move(tell);
        alarm_.set(rests_until_ - std::chrono::steady_clock::now());
    });
}

bool StateKeeper::save() {
    state_.saved_at = std::chrono::steady_clock::now();
    try {
        const std::string octets = mapping::encode_state(state_);
        if (!directory_) directory_.emplace(path_);
        directory_->replace(state_file, octets);
        const auto now = std::chrono::steady_clock::now();
        rests_until_ = now + std::max<mapping::Interval>(2 * (now - state_.saved_at),
                                                         rest_for_each_octet * std::ssize(octets));
        if (!std::exchange(last_failure_, {}).empty()) log::info("state in {} is saved again", path_);
    } catch (const std::runtime_error& failure) {
        if (std::exchange(last_failure_, failure.what()) != failure.what())
            log::warning("state in {} is not saved: {}", path_, failure.what());
        // The directory may have been replaced.
        directory_.reset();
        rests_until_ = state_.saved_at + rest_after_failure;
    }
    if (saved_) std::exchange(saved_, {})();
    return directory_.has_value();
}

}  // namespace lispgped::daemon
