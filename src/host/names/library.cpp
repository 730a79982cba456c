#include "lispgped/host/names/library.hpp"

#include <netdb.h>

#include <deque>
#include <map>
#include <mutex>
#include <system_error>
#include <utility>

#include "lispgped/host/doorbell.hpp"
#include "lispgped/host/signals.hpp"
#include "lispgped/host/udp/socket.hpp"

namespace lispgped::host {
namespace {

constexpr unsigned threads_in_a_lane = 16;

NameAnswer ask_getaddrinfo(const std::string& name) {
    const addrinfo hints{.ai_socktype = SOCK_DGRAM};
    addrinfo* found = nullptr;
    if (const int error = getaddrinfo(name.c_str(), nullptr, &hints, &found); error != 0)
        return {.failure = gai_strerror(error)};
    const std::unique_ptr<addrinfo, void (*)(addrinfo*)> owner(found, freeaddrinfo);
    std::vector<wire::IpAddress> addresses;
    for (; found != nullptr; found = found->ai_next)
        addresses.push_back(SocketAddress(*found->ai_addr, found->ai_addrlen).endpoint().address);
    return NameAnswer::of(addresses);
}

}  // namespace

struct LibraryLookups::Desk : std::enable_shared_from_this<Desk> {
    struct Queue {
        std::deque<std::string> names;
        unsigned threads = 0;
    };

    void enqueue(const std::string& name, Lane lane) {
        Queue& queue = queues.at(static_cast<std::size_t>(lane));
        waits_in[name] = lane;
        queue.names.push_back(name);
        if (queue.threads == threads_in_a_lane) return;
        try {
            run_in_background("getaddrinfo", [desk = shared_from_this(), lane] { desk->serve(lane); });
            queue.threads += 1;
        } catch (const std::system_error& failure) {
            if (queue.threads == 0) answer(name, {.failure = failure.what()});
        }
    }

    void answer(const std::string& name, NameAnswer found) {
        waits_in.erase(name);
        answers.emplace_back(name, std::move(found));
        doorbell.ring();
    }

    void serve(Lane lane) {
        std::unique_lock lock(mutex);
        Queue& queue = queues.at(static_cast<std::size_t>(lane));
        while (!queue.names.empty()) {
            const std::string name = std::move(queue.names.front());
            queue.names.pop_front();
            const auto waiting = waits_in.find(name);
            if (waiting == waits_in.end() || waiting->second != lane) continue;
            waiting->second.reset();
            lock.unlock();
            NameAnswer found = ask_getaddrinfo(name);
            lock.lock();
            answer(name, std::move(found));
        }
        queue.threads -= 1;
    }

    Doorbell doorbell;
    std::mutex mutex;
    std::array<Queue, 2> queues;
    /// No lane once a thread has taken it.
    std::map<std::string, std::optional<Lane>> waits_in;
    std::vector<std::pair<std::string, NameAnswer>> answers;
};

LibraryLookups::LibraryLookups() : desk_(std::make_shared<Desk>()) {}

LibraryLookups::~LibraryLookups() {
    const std::lock_guard lock(desk_->mutex);
    desk_->waits_in.clear();
}

void LibraryLookups::ask(const std::string& name, Lane lane) {
    const std::lock_guard lock(desk_->mutex);
    if (!desk_->waits_in.contains(name)) desk_->enqueue(name, lane);
}

void LibraryLookups::hasten(const std::string& name) {
    const std::lock_guard lock(desk_->mutex);
    const auto waiting = desk_->waits_in.find(name);
    if (waiting != desk_->waits_in.end() && waiting->second == Lane::doubtful)
        desk_->enqueue(name, Lane::prompt);
}

int LibraryLookups::fd() const {
    return desk_->doorbell.fd();
}

std::vector<std::pair<std::string, NameAnswer>> LibraryLookups::take_answers() {
    const std::lock_guard lock(desk_->mutex);
    desk_->doorbell.answer();
    return std::exchange(desk_->answers, {});
}

}  // namespace lispgped::host
