#include "lispgped/daemon/rloc_names.hpp"

#include <algorithm>
#include <condition_variable>
#include <mutex>
#include <thread>

#include "lispgped/daemon/log.hpp"
#include "lispgped/host/doorbell.hpp"
#include "lispgped/host/udp/socket.hpp"

namespace lispgped::daemon {
namespace {

// getaddrinfo does not give a record's lifetime, so names are simply asked again.
constexpr std::chrono::milliseconds name_refresh{5000}, name_retry{1000}, least_time_for_a_name{10};
constexpr std::chrono::seconds first_answer_patience{2};
constexpr std::size_t most_addresses_for_a_name = 8;

}  // namespace

struct RlocNames::Mailbox {
    struct Answer {
        std::vector<wire::IpAddress> addresses;
        std::string failure;
    };

    host::Doorbell doorbell;
    std::mutex mutex;
    std::condition_variable answered;
    std::map<std::string, Answer> answers;
    unsigned rounds_running = 0;
};

RlocNames::RlocNames(boost::asio::io_context& io, std::function<void()> on_change)
    : on_change_(std::move(on_change)),
      mailbox_(std::make_shared<Mailbox>()),
      answers_(io, mailbox_->doorbell.fd(),
               [this] {
                   mailbox_->doorbell.answer();
                   if (take_answers()) on_change_();
               }),
      next_round_(io, [this] {
          start_round({followed_.begin(), followed_.end()});
      }) {}

void RlocNames::follow(std::set<std::string> names) {
    followed_ = std::move(names);
    std::vector<std::string> fresh;
    for (const std::string& name : followed_) {
        if (!known_.contains(name)) fresh.push_back(name);
    }
    if (fresh.empty()) return next_round_.set({});
    start_round(fresh);
    std::unique_lock lock(mailbox_->mutex);
    mailbox_->answered.wait_for(lock, first_answer_patience,
                                [&] { return mailbox_->answers.contains(fresh.back()); });
    lock.unlock();
    take_answers();
}

void RlocNames::forget_others() {
    std::erase_if(known_, [this](const auto& entry) { return !followed_.contains(entry.first); });
}

std::vector<wire::IpAddress> RlocNames::addresses_of(const std::string& name) const {
    const auto found = known_.find(name);
    return found == known_.end() ? std::vector<wire::IpAddress>{} : found->second.addresses;
}

void RlocNames::start_round(const std::vector<std::string>& names) {
    const std::lock_guard counting(mailbox_->mutex);
    // A second round lets a reload's new names pass one that hangs. More would only pile up.
    if (names.empty() || mailbox_->rounds_running >= 2) return;
    std::thread([mailbox = mailbox_, names] {
        for (const std::string& name : names) {
            Mailbox::Answer answer;
            answer.addresses = host::resolve_name(name, answer.failure);
            const std::lock_guard lock(mailbox->mutex);
            mailbox->answers[name] = std::move(answer);
            if (&name == &names.back()) mailbox->rounds_running -= 1;
            mailbox->answered.notify_all();
            mailbox->doorbell.ring();
        }
    }).detach();
    mailbox_->rounds_running += 1;
}

bool RlocNames::take_answers() {
    std::unique_lock lock(mailbox_->mutex);
    auto answers = std::exchange(mailbox_->answers, {});
    const bool is_finished = mailbox_->rounds_running == 0;
    lock.unlock();

    bool changed = false;
    for (auto& [name, answer] : answers) {
        if (!followed_.contains(name)) continue;
        Known& known = known_[name];
        const bool was_failing = std::exchange(known.failing, answer.addresses.empty());
        if (known.failing && !was_failing) {
            log::warning("RLOC {} does not resolve ({}); {}", name, answer.failure,
                         known.addresses.empty() ? "trying again" : "keeping its last address");
        }
        answer.addresses.resize(std::min(answer.addresses.size(), most_addresses_for_a_name));
        if (known.failing || known.addresses == answer.addresses) continue;
        known.addresses = answer.addresses;
        changed = true;
        changed_.insert(name);
        for (const wire::IpAddress& address : known.addresses)
            log::info("RLOC {} is {}", name, address.to_string());
    }
    if (is_finished) {
        const bool lacks_one =
            std::ranges::any_of(followed_, [this](const auto& name) { return addresses_of(name).empty(); });
        next_round_.set((lacks_one ? name_retry : name_refresh) + least_time_for_a_name * followed_.size());
    }
    return changed;
}

}  // namespace lispgped::daemon
