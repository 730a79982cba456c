#include "lispgped/datapath/kernel/path_table.hpp"

#include <algorithm>

#include "lispgped/host/udp/socket.hpp"

namespace lispgped::datapath::kernel {
namespace {

static_assert(static_cast<int>(forward::Path::Verdict::up) == fp_last_verdict_up);

void stop_mirroring(const forward::Path& path) {
    path.verdict.mirror_in(nullptr);
    path.probed_mtu.mirror_in(nullptr);
}

/// 0 unless the kernel's own route lookup gives this way.
unsigned usable_mtu(const forward::Way& way) {
    const bool is_usable = way.link != 0 && !way.loops && way.source && way.domain == forward::Domain{};
    return is_usable ? way.mtu : 0;
}

}  // namespace

PathTable::~PathTable() {
    for (const auto& [path, entry] : entries_) stop_mirroring(*path);
    for (const auto& [carrier, place] : carriers_) carrier->mirror_in(nullptr);
}

std::uint32_t PathTable::hold(const std::shared_ptr<forward::Path>& path) {
    Entry& entry = entries_[path.get()];
    if (entry.holders++ != 0) return entry.slot;
    entry.path = path;
    entry.slot = slots_.take();
    if (entry.slot == fp_nobody) return fp_nobody;
    by_rloc_.emplace(path->remote.address, path.get());
    fp_path& copy = programs_.paths[entry.slot];
    copy.remote = address_of(path->remote.address);
    copy.is_ipv6 = !path->remote.address.is_ipv4();
    path->verdict.mirror_in(&copy.verdict);
    path->probed_mtu.mirror_in(&copy.probed_mtu);
    write_way(entry);
    return entry.slot;
}

void PathTable::release(const forward::Path* path) {
    Entry& entry = entries_.at(path);
    if (--entry.holders != 0) return;
    if (entry.slot != fp_nobody) {
        stop_mirroring(*path);
        slots_.give_back(entry.slot);
        const auto [first, last] = by_rloc_.equal_range(path->remote.address);
        by_rloc_.erase(std::find_if(first, last, [&](const auto& each) { return each.second == path; }));
    }
    entries_.erase(path);
}

// Without room, the place is one whose word is even, so that the daemon has the path.
std::uint16_t PathTable::place_of(const forward::Carrier* carrier) {
    if (carrier == nullptr) return fp_no_carrier_matters;
    if (const auto known = carriers_.find(carrier); known != carriers_.end()) return known->second;
    if (carriers_.size() == fp_max_carriers) return fp_places;
    const auto place = static_cast<std::uint16_t>(fp_carriers + carriers_.size());
    carrier->mirror_in(&programs_.board[place]);
    return carriers_[carrier] = place;
}

void PathTable::write_way(const Entry& entry) {
    const forward::Path& path = *entry.path;
    const forward::Way& way = path.way();
    fp_path& copy = programs_.paths[entry.slot];
    // Over IPv6 the kernel might choose a temporary address, which no peer knows.
    const auto source = path.remote.address.is_ipv4() ? path.local : way.source;
    const fp_address octets = source ? address_of(*source) : fp_address{};
    for (const int half : {0, 1}) shared(copy.source.half[half]) = octets.half[half];
    shared(copy.carrier) = place_of(way.carrier);
    shared(copy.source_carrier) = place_of(way.source_carrier);
    shared(copy.is_usual) = way.is_usual;
    shared(copy.mtu) = std::min(usable_mtu(way), way.path_mtu != 0 ? way.path_mtu : way.mtu);
}

void PathTable::follow_ways() {
    for (const auto& [path, entry] : entries_) {
        if (entry.slot != fp_nobody) write_way(entry);
    }
}

void PathTable::ask_mtu(const Entry& entry) {
    const forward::Path& path = *entry.path;
    if (const auto found = host::socket_path(path.remote, path.local, path.way().domain))
        shared(programs_.paths[entry.slot].mtu) = std::min(usable_mtu(path.way()), found->mtu);
}

void PathTable::ask_mtu(const wire::IpAddress& rloc) {
    for (auto [at, end] = by_rloc_.equal_range(rloc); at != end; ++at) ask_mtu(entries_.at(at->second));
}

void PathTable::look_after(forward::SilentHosts& silent_hosts) {
    const auto now = std::chrono::steady_clock::now();
    for (const auto& [path, entry] : entries_) {
        fp_path& copy = programs_.paths[entry.slot];
        if (entry.slot == fp_nobody) continue;
        if (shared(copy.has_large_packets).load() != 0) {
            shared(copy.has_large_packets) = 0;
            entry.path->has_large_packets = true;
        }
        const bool rests = silent_hosts.rests(path->remote.address, now);
        if (rests != (copy.rests != 0)) shared(copy.rests) = rests;
        if (copy.mtu < usable_mtu(path->way())) ask_mtu(entry);
    }
}

}  // namespace lispgped::datapath::kernel
