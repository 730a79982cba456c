#pragma once

#include <poll.h>

#include <chrono>
#include <functional>
#include <memory>

#include "lispgped/host/names/answer.hpp"
#include "lispgped/host/names/detour.hpp"

namespace lispgped::host {

/// One lookup of some names in DNS, without blocking. Each batch reads resolv.conf and has sockets of its
/// own, so it follows changes of servers and of routes, and its port cannot be foreseen.
class DnsBatch {
public:
    /// Called at the end of a name's lookup, and before that if one family has addresses first.
    using OnAnswer = std::function<void(const std::string& name, const NameAnswer& answer, bool is_last)>;

    /// With detours, it asks those servers by those ways. Throws if it cannot begin.
    DnsBatch(const std::vector<std::string>& names, std::vector<Detour> detours, OnAnswer on_answer);
    DnsBatch(const DnsBatch&) = delete;
    DnsBatch& operator=(const DnsBatch&) = delete;
    ~DnsBatch();

    bool is_finished() const;
    /// Adds its sockets, and returns how long it can wait for them.
    std::chrono::milliseconds watch(std::vector<pollfd>& sockets);
    /// After a poll of what watch() added to.
    void advance(const std::vector<pollfd>& sockets);

private:
    struct Channel;
    std::unique_ptr<Channel> channel_;
};

}  // namespace lispgped::host
