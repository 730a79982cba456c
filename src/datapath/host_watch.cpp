#include "lispgped/datapath/host_watch.hpp"

#include <linux/rtnetlink.h>
#include <poll.h>
#include <pthread.h>

#include <algorithm>

namespace lispgped::datapath {

HostWatch::HostWatch(forward::SilentHosts& silent_hosts)
    : silent_hosts_(silent_hosts), neighbours_(RTMGRP_NEIGH), links_(RTMGRP_LINK) {
    // Thousands of neighbours can fail in the same tick.
    host::enlarge_buffers(neighbours_.fd(), 4 << 20);
    thread_ = std::thread([this] { run(); });
    pthread_setname_np(thread_.native_handle(), "host-watch");
}

HostWatch::~HostWatch() {
    stop_.ring();
    thread_.join();
}

void HostWatch::follow(std::shared_ptr<const Wiring> wiring) {
    const std::lock_guard lock(mutex_);
    if (wiring->devices != wiring_->devices) {
        const auto before = std::exchange(devices_, {});
        for (std::size_t tunnel = 0; tunnel < wiring->devices.size(); ++tunnel) {
            const host::Device* device = wiring->devices[tunnel].get();
            if (device == nullptr) continue;
            const std::string& name = wiring->tables->tunnels[tunnel].name();
            devices_.emplace(name, device);
            const auto known = before.find(name);
            if (known == before.end() || known->second != device) read_settings(name, *device);
        }
    }
    wiring_ = std::move(wiring);
}

void HostWatch::run() {
    std::array<pollfd, 3> ready{{{stop_.fd(), POLLIN}, {neighbours_.fd(), POLLIN}, {links_.fd(), POLLIN}}};
    while (ready[0].revents == 0) {
        if (poll(ready.data(), ready.size(), -1) <= 0) continue;
        // A failure that is missed comes again, and a missed answer only lets a rest run to its end.
        if (ready[1].revents != 0)
            neighbours_.read_notifications([this](const auto& reply) { on_neighbour(reply); });
        if (ready[2].revents != 0 &&
            !links_.read_notifications([this](const auto& reply) { on_link(reply); })) {
            const std::lock_guard lock(mutex_);
            for (const auto& [name, device] : devices_) read_settings(name, *device);
        }
    }
}

void HostWatch::on_neighbour(const host::Reply& reply) {
    const auto [neighbour, attributes] = reply.parts<ndmsg>();
    const bool is_ip = neighbour.ndm_family == AF_INET || neighbour.ndm_family == AF_INET6;
    const auto address = reply.type == RTM_NEWNEIGH && is_ip ? attributes.address(NDA_DST) : std::nullopt;
    if (!address) return;
    const auto now = std::chrono::steady_clock::now();
    if ((neighbour.ndm_state & (NUD_REACHABLE | NUD_STALE | NUD_PERMANENT | NUD_NOARP)) != 0) {
        silent_hosts_.heard(*address, now);
    } else if (neighbour.ndm_state == NUD_FAILED) {
        const std::lock_guard lock(mutex_);
        const auto has_it = [&](const forward::Tunnel& tunnel) { return tunnel.has_locator({*address, 0}); };
        if (std::ranges::any_of(wiring_->tables->tunnels, has_it)) silent_hosts_.failed(*address, now);
    }
}

void HostWatch::on_link(const host::Reply& reply) {
    const host::Attributes attributes = reply.parts<ifinfomsg>().second;
    if (attributes.u32(IFLA_EVENT) != std::uint32_t{IFLA_EVENT_FEATURES}) return;
    const std::lock_guard lock(mutex_);
    const auto found = devices_.find(attributes.string(IFLA_IFNAME));
    if (found != devices_.end()) read_settings(found->first, *found->second);
}

void HostWatch::read_settings(const std::string& name, const host::Device& device) {
    if (const auto joining = gro_settings_.read(name)) device.joining().store(*joining, forward::relaxed);
}

}  // namespace lispgped::datapath
