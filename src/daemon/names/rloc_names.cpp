#include "lispgped/daemon/names/rloc_names.hpp"

#include <algorithm>

#include "lispgped/daemon/log.hpp"

namespace lispgped::daemon {
namespace {

constexpr std::chrono::milliseconds first_answer_patience{200};
constexpr std::size_t most_addresses_for_a_name = 8;

}  // namespace

RlocNames::RlocNames(boost::asio::io_context& io, std::function<void()> on_change)
    : on_change_(std::move(on_change)), news_(io, resolver_.fd(), [this] {
          if (take_news()) on_change_();
      }) {}

void RlocNames::follow(std::set<std::string> names) {
    if (names == followed_) return;
    std::vector<std::string> fresh;
    for (const std::string& name : names) {
        if (!followed_.contains(name) && !known_.contains(name)) fresh.push_back(name);
    }
    followed_ = std::move(names);
    resolver_.follow(followed_);
    if (fresh.empty()) return;
    resolver_.await(fresh, first_answer_patience);
    take_news();
}

void RlocNames::forget_others() {
    std::erase_if(known_, [this](const auto& entry) { return !followed_.contains(entry.first); });
}

std::vector<wire::IpAddress> RlocNames::addresses_of(const std::string& name) const {
    const auto found = known_.find(name);
    if (found == known_.end()) return {};
    std::vector<wire::IpAddress> addresses = found->second.last_good.addresses();
    addresses.resize(std::min(addresses.size(), most_addresses_for_a_name));
    return addresses;
}

bool RlocNames::take_news() {
    bool has_changed = false;
    for (const auto& [name, news] : resolver_.take_news()) {
        if (!followed_.contains(name)) continue;
        const auto before = addresses_of(name);
        learn(name, news.answer);
        const auto after = addresses_of(name);
        if (after == before) continue;
        has_changed = true;
        changed_.insert(name);
        for (const wire::IpAddress& address : after) log::info("RLOC {} is {}", name, address.to_string());
    }
    return has_changed;
}

void RlocNames::learn(const std::string& name, const host::NameAnswer& answer) {
    Known& known = known_[name];
    const bool was_failing = std::exchange(known.is_failing, !answer.has_address());
    if (known.is_failing) {
        if (was_failing) return;
        return log::warning("RLOC {} does not resolve ({}); {}", name, answer.failure,
                            known.last_good.has_address() ? "keeping its last address" : "trying again");
    }
    for (std::size_t index = 0; index < answer.families.size(); ++index) {
        auto& last_good = known.last_good.families.at(index);
        bool& is_stale = known.is_stale.at(index);
        if (answer.families.at(index)) {
            last_good = answer.families.at(index);
            is_stale = false;
        } else if (!answer.failure.empty() && last_good && !last_good->empty() && !is_stale) {
            is_stale = true;
            log::warning("RLOC {} does not resolve for {} ({}); keeping its last address", name,
                         index == 0 ? "IPv4" : "IPv6", answer.failure);
        }
    }
}

}  // namespace lispgped::daemon
