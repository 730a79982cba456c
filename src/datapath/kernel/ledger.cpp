#include "lispgped/datapath/kernel/ledger.hpp"

#include <fmt/core.h>

#include <fstream>
#include <sstream>

#include "lispgped/datapath/kernel/devices.hpp"

namespace lispgped::datapath::kernel {
namespace {

std::uint64_t take_count(__u64& count) {
    return shared(count).load(forward::relaxed) != 0 ? shared(count).exchange(0) : 0;
}

void take_stamp(__u64& at, forward::Stamp& stamp) {
    if (const std::uint64_t time = take_count(at)) stamp.mark(forward::Time(forward::Nanoseconds(time)));
}

std::uint64_t drops_of_sockets_on(std::uint16_t port) {
    const std::string wanted = fmt::format(":{:04X}", port);
    std::uint64_t sum = 0;
    for (const char* path : {"/proc/thread-self/net/udp", "/proc/thread-self/net/udp6"}) {
        std::ifstream table(path);
        for (std::string line; std::getline(table, line);) {
            std::istringstream columns(line);
            std::string column;
            columns >> column >> column;
            if (!column.ends_with(wanted)) continue;
            while (columns >> column) continue;
            sum += std::strtoull(column.c_str(), nullptr, 10);
        }
    }
    return sum;
}

}  // namespace

void Ledger::open(std::uint32_t slot, const forward::Tunnel& tunnel, const forward::Peer& peer) {
    const std::lock_guard lock(mutex_);
    if (slot >= accounts_.size()) accounts_.resize(slot + 1);
    accounts_[slot] = {tunnel.state, peer.state, peer.used};
}

void Ledger::close(std::uint32_t slot) {
    const std::lock_guard lock(mutex_);
    collect(slot);
    accounts_[slot] = {};
}

void Ledger::collect(std::uint32_t slot) {
    const Account& account = accounts_[slot];
    if (!account.peer) return;
    const std::size_t count = programs_.tallies_for_a_peer;
    for (fp_tally& tally : programs_.tallies.subspan(slot * count, count)) {
        const forward::TrafficTotals news{take_count(tally.tx_packets), take_count(tally.tx_bytes),
                                          take_count(tally.rx_packets), take_count(tally.rx_bytes)};
        if ((news.tx_packets | news.tx_bytes | news.rx_packets | news.rx_bytes) == 0) continue;
        account.tunnel->traffic.add_kernels(news);
        account.peer->traffic.add_kernels(news);
        take_stamp(tally.sent_at, account.peer->contact.sent);
        take_stamp(tally.asked_at, account.peer->contact.asked);
        take_stamp(tally.heard_at, account.peer->contact.heard);
        if (account.used) account.used->store(true, forward::relaxed);
        totals_.from_devices += news.tx_packets;
        totals_.from_sockets += news.rx_packets;
        totals_[forward::Event::fast_path_sent] += news.tx_packets;
        totals_[forward::Event::fast_path_received] += news.rx_packets;
    }
}

void Ledger::collect() {
    const std::lock_guard lock(mutex_);
    for (std::uint32_t slot = 0; slot < accounts_.size(); ++slot) collect(slot);
}

Ledger::Losses Ledger::losses_on(std::uint16_t port) {
    constexpr std::size_t rx_errors = 2, rx_drops = 3, tx_errors = 10, tx_drops = 11;
    const std::string wanted = HiddenDevice::name_for(port) + ":";
    std::array<std::uint64_t, tx_drops + 1> counts{};
    std::ifstream table("/proc/thread-self/net/dev");
    for (std::string line; std::getline(table, line);) {
        if (!line.starts_with(wanted)) continue;
        std::istringstream columns(line.substr(wanted.size()));
        for (std::uint64_t& count : counts) columns >> count;
    }
    return {counts[tx_errors] + counts[tx_drops], drops_of_sockets_on(port),
            counts[rx_errors] + counts[rx_drops]};
}

void Ledger::read_losses() {
    if (!port_) return;
    const Losses now = losses_on(*port_), before = std::exchange(seen_, now);
    // A device that was made anew counts from 0.
    const auto growth = [&](std::uint64_t Losses::*count) {
        return now.*count >= before.*count ? now.*count - before.*count : now.*count;
    };
    totals_[forward::Drop::send_failed] += growth(&Losses::unsent);
    totals_[forward::Drop::socket_drop] += growth(&Losses::at_socket) + growth(&Losses::at_device);
}

void Ledger::watch(std::optional<std::uint16_t> port) {
    const std::lock_guard lock(mutex_);
    read_losses();
    port_ = port;
    if (port) seen_ = losses_on(*port);
}

void Ledger::add_to(forward::Totals& totals) {
    collect();
    const std::lock_guard lock(mutex_);
    read_losses();
    const std::uint64_t refused = take_count(programs_.board[fp_refused]);
    totals_[forward::Drop::spoofed_source] += refused;
    totals_.from_sockets += refused;
    for (std::size_t at = 0; at < totals.drops.size(); ++at) totals.drops[at] += totals_.drops[at];
    for (std::size_t at = 0; at < totals.events.size(); ++at) totals.events[at] += totals_.events[at];
    totals.from_devices += totals_.from_devices;
    totals.from_sockets += totals_.from_sockets;
}

}  // namespace lispgped::datapath::kernel
