#pragma once

#include <condition_variable>
#include <mutex>
#include <thread>

#include "lispgped/host/doorbell.hpp"
#include "lispgped/host/names/lookups.hpp"

namespace lispgped::host {

/// NameLookups on a thread of their own, which starts with the first name.
class Resolver {
public:
    Resolver() = default;
    Resolver(const Resolver&) = delete;
    Resolver& operator=(const Resolver&) = delete;
    ~Resolver();

    void follow(std::set<std::string> names);
    /// Waits at most this long for these names, which are newly followed, to settle.
    void await(const std::vector<std::string>& names, std::chrono::milliseconds patience);

    /// Readable when there is news.
    int fd() const { return has_news_.fd(); }
    std::map<std::string, NameNews> take_news();

private:
    void work(NameLookups& lookups);

    Doorbell has_orders_, has_news_;
    std::mutex mutex_;
    std::condition_variable told_;
    std::optional<std::set<std::string>> to_follow_;
    std::map<std::string, NameNews> news_;
    bool is_stopping_ = false;
    std::thread thread_;
};

/// Blocks for a few seconds at most, and finds what the daemon would. Each name has an entry; one without an
/// address has a failure.
std::map<std::string, NameAnswer> resolve_names(const std::set<std::string>& names);

}  // namespace lispgped::host
