#include "lispgped/host/names/resolver.hpp"

#include <pthread.h>

#include <utility>

#include "lispgped/host/names/way_back.hpp"

namespace lispgped::host {

Resolver::~Resolver() {
    if (!thread_.joinable()) return;
    std::unique_lock lock(mutex_);
    is_stopping_ = true;
    lock.unlock();
    has_orders_.ring();
    thread_.join();
}

void Resolver::follow(std::set<std::string> names) {
    if (!thread_.joinable()) {
        if (names.empty()) return;
        thread_ = std::thread([this, lookups = std::make_unique<NameLookups>()] { work(*lookups); });
    }
    const std::lock_guard lock(mutex_);
    to_follow_ = std::move(names);
    has_orders_.ring();
}

void Resolver::await(const std::vector<std::string>& names, std::chrono::milliseconds patience) {
    auto next = names.begin();
    std::unique_lock lock(mutex_);
    told_.wait_for(lock, patience, [&] {
        for (; next != names.end(); ++next) {
            const auto found = news_.find(*next);
            if (found == news_.end() || !found->second.is_settled) return false;
        }
        return true;
    });
}

std::map<std::string, NameNews> Resolver::take_news() {
    const std::lock_guard lock(mutex_);
    has_news_.answer();
    return std::exchange(news_, {});
}

void Resolver::work(NameLookups& lookups) {
    pthread_setname_np(pthread_self(), "names");
    WayBack::remove_abandoned();
    while (true) {
        auto news = lookups.turn(has_orders_.fd());
        has_orders_.answer();
        std::unique_lock lock(mutex_);
        if (is_stopping_) return;
        for (auto& [name, each] : news) news_[name] = std::move(each);
        const auto names = std::exchange(to_follow_, std::nullopt);
        lock.unlock();
        if (!news.empty()) {
            told_.notify_all();
            has_news_.ring();
        }
        if (names) lookups.follow(*names);
    }
}

std::map<std::string, NameAnswer> resolve_names(const std::set<std::string>& names) {
    Resolver resolver;
    resolver.follow(names);
    resolver.await({names.begin(), names.end()}, std::chrono::milliseconds(8000 + names.size() / 2));
    auto news = resolver.take_news();
    std::map<std::string, NameAnswer> answers;
    for (const std::string& name : names) {
        NameAnswer& answer = answers[name] = std::move(news[name].answer);
        if (!answer.has_address() && answer.failure.empty()) answer.failure = "no answer came in time";
    }
    return answers;
}

}  // namespace lispgped::host
