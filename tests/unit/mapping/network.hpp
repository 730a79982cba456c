#pragma once

#include <fmt/core.h>

#include <map>
#include <random>

#include "fixture.hpp"
#include "lispgped/config/load.hpp"
#include "lispgped/forward/tables/table_builder.hpp"
#include "lispgped/mapping/control_plane.hpp"

// Whole control planes, joined by a network that loses and reorders, on one clock.
namespace lispgped::mapping::fixture {

/// One run of one daemon.
class Node : public Context {
public:
    /// `disk` is null for one that keeps no state.
    Node(const wire::IpAddress& address, const std::string& file, Time start, std::uint64_t clock,
         StoredState* disk)
        : way_{.link = 1, .source = address, .mtu = 1500}, builder_(1, 0, surroundings(way_)), disk_(disk) {
        now = start;
        wall_clock = clock;
        keeps_state = disk != nullptr;
        route_source = [address](const wire::IpAddress&, const forward::Domain&) {
            return std::optional{address};
        };
        kernel_mtu = [](const forward::Path&) { return std::optional{1500U}; };
        reload(file);
        if (disk != nullptr) plane.restore(*this, *disk, disk->boot);
    }

    void reload(const std::string& file) {
        settings_ = config::share(config::load_text(file, "site").settings.value());
        rebuild();
    }

    /// What the daemon does after each call.
    void settle() {
        plane.advance(*this);
        news_.add(plane.take_news());
        if (news_.is_fresh()) rebuild();
        notes.clear();
        if (disk_ == nullptr) return;
        for (Memo& memo : std::exchange(memos, {})) disk_->apply(std::move(memo));
        disk_->saved_at = now;
    }

    const forward::Tunnel& tunnel() const { return briefing_.tables->tunnels[0]; }
    const forward::TableBuilder::Cache& cache() { return news_.mappings["blue"]; }

    ControlPlane plane;

private:
    static forward::Surroundings surroundings(const forward::Way& way) {
        forward::Surroundings made;
        made.reach = [&way](const config::Tunnel&, const wire::IpAddress&, const auto&) {
            return std::make_shared<forward::Reach>(way);
        };
        return made;
    }

    void rebuild() {
        briefing_ = {
            briefing_, settings_,
            std::make_shared<forward::Tables>(builder_.build(settings_, news_, *briefing_.tables, now))};
        news_.settle(*briefing_.tables);
        plane.take_up(*this, briefing_);
    }

    forward::Way way_;
    forward::TableBuilder builder_;
    forward::TableBuilder::News news_;
    config::Shared settings_;
    Briefing briefing_;
    StoredState* disk_;
};

class Network {
public:
    explicit Network(unsigned seed) : random_(seed) {}

    unsigned choose(unsigned count) { return static_cast<unsigned>(random_() % count); }

    void start(const wire::IpAddress& address, const std::string& file, std::uint64_t clock,
               StoredState* disk) {
        nodes_[address] = std::make_unique<Node>(address, file, now, clock, disk);
        visit(address, [](Node&) {});
    }
    void stop(const wire::IpAddress& address) {
        nodes_.erase(address);
        due_.erase(address);
    }
    bool is_running(const wire::IpAddress& address) const { return nodes_.contains(address); }

    /// Does nothing if no daemon runs there.
    void visit(const wire::IpAddress& address, const std::function<void(Node&)>& action) {
        const auto found = nodes_.find(address);
        if (found == nodes_.end()) return;
        Node& node = *found->second;
        node.wall_clock += std::chrono::nanoseconds{now - node.now}.count();
        node.now = now;
        action(node);
        node.settle();
        for (Datagram& datagram : std::exchange(node.datagrams, {})) {
            datagram.from = address;
            if (choose(100) >= percent_lost)
                in_flight_.emplace(now + milliseconds{1 + choose(longest_delay_ms)}, std::move(datagram));
        }
        due_.set(address, node.plane.deadline());
    }

    void run(Interval span) {
        const Time end = now + span;
        while (true) {
            const Time arrival = in_flight_.empty() ? never : in_flight_.begin()->first;
            now = std::clamp(std::min(arrival, due_.next()), now, end);
            if (const auto address = due_.take(now)) {
                visit(*address, [](Node&) {});
            } else if (arrival <= now) {
                const Datagram datagram = std::move(in_flight_.extract(in_flight_.begin()).mapped());
                const Arrival arrived{
                    {*datagram.from, wire::control_port}, datagram.to.address, datagram.octets};
                visit(arrived.to, [&](Node& node) { node.plane.receive(node, arrived); });
            } else {
                return;
            }
        }
    }

    Time now = Time{} + std::chrono::hours{1};
    unsigned percent_lost = 0;
    unsigned longest_delay_ms = 20;

private:
    std::mt19937 random_;
    std::map<wire::IpAddress, std::unique_ptr<Node>> nodes_;
    std::multimap<Time, Datagram> in_flight_;
    Schedule<wire::IpAddress> due_;
};

}  // namespace lispgped::mapping::fixture
