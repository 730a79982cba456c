#include "lispgped/datapath/drop_meter.hpp"

#include <linux/netlink.h>

#include <algorithm>

#include "lispgped/host/guard/guard_table.hpp"
#include "lispgped/host/link_counters.hpp"

namespace lispgped::datapath {
namespace {

std::uint32_t drops_at(host::Listener& listener) {
    std::uint32_t sum = 0;
    for (const host::UdpSocket& socket : listener.sockets()) sum += socket.kernel_drops();
    return sum;
}

}  // namespace

void DropMeter::watch(const std::vector<std::shared_ptr<host::Listener>>& listeners) {
    const std::lock_guard lock(mutex_);
    auto before = std::exchange(sockets_, {});
    for (const auto& listener : listeners) {
        if (!sockets_.insert(before.extract(listener)).inserted) sockets_[listener] = drops_at(*listener);
    }
    for (const auto& [listener, seen] : before) socket_drops_ += drops_at(*listener) - seen;
}

void DropMeter::watch(const std::map<std::string, const host::Device*>& devices) {
    const std::lock_guard lock(mutex_);
    const auto is_same = [](const auto& wanted, const auto& had) {
        return wanted.first == had.first && wanted.second == had.second.device;
    };
    if (std::ranges::equal(devices, devices_, is_same)) return;
    read_devices();
    const auto before = std::exchange(devices_, {});
    for (const auto& entry : devices) {
        const auto had = before.find(entry.first);
        devices_[entry.first] =
            had != before.end() && is_same(entry, *had) ? had->second : Gauge{entry.second};
    }
    read_devices();
}

void DropMeter::watch_guard(const std::string& table) {
    const std::lock_guard lock(mutex_);
    read_guard();
    guard_ = table;
    refusals_seen_ = 0;
    netfilter_ = table.empty() ? std::nullopt : host::Netlink::if_available(NETLINK_NETFILTER);
}

void DropMeter::count(forward::Drop drop) {
    const std::lock_guard lock(mutex_);
    ++(drop == forward::Drop::unprotected ? refusals_ : socket_drops_);
}

void DropMeter::read_guard() {
    if (!netfilter_) return;
    const std::uint64_t now = std::max(refusals_seen_, host::count_refusals(*netfilter_, guard_));
    refusals_ += now - std::exchange(refusals_seen_, now);
}

void DropMeter::read_sockets() {
    for (auto& [listener, seen] : sockets_) {
        const std::uint32_t now = drops_at(*listener);
        socket_drops_ += now - std::exchange(seen, now);
    }
}

void DropMeter::read_devices() {
    if (devices_.empty()) return;
    host::for_each_transmit_drops([this](std::string_view name, std::uint64_t drops) {
        const auto gauge = devices_.find(name);
        if (gauge == devices_.end()) return;
        device_drops_ += drops - std::min(drops, gauge->second.seen.value_or(drops));
        gauge->second.seen = drops;
    });
}

void DropMeter::add_to(forward::Totals& totals) {
    const std::lock_guard lock(mutex_);
    read_sockets();
    read_devices();
    read_guard();
    totals[forward::Drop::unprotected] += refusals_;
    totals[forward::Drop::socket_drop] += socket_drops_;
    totals[forward::Drop::device_overflow] += device_drops_;
}

}  // namespace lispgped::datapath
