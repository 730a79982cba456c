// The fast path's hold on its port.
#include "lispgped/datapath/kernel/fast_path.hpp"

#include <linux/rtnetlink.h>

#include <algorithm>

namespace lispgped::datapath::kernel {
namespace {

// Arrays cannot grow, so they get room for twice the peers that the file has or may learn.
std::uint32_t peer_slots_for(const config::Shared& settings) {
    std::size_t peers = 0;
    for (const auto& tunnel : settings.tunnels) {
        peers += tunnel->mapping ? tunnel->mapping->cache_limit : 0;
        for (const config::Peer& peer : tunnel->peers)
            peers += std::max<std::size_t>(1, peer.rlocs.size() / 2);
    }
    return static_cast<std::uint32_t>(std::clamp<std::size_t>(2 * peers, 1 << 14, 1 << 18));
}

}  // namespace

bool FastPath::attempt(const std::function<void()>& step) {
    try {
        step();
        return true;
    } catch (const std::exception& failure) {
        failure_ = failure.what();
        stand_down();
        return false;
    }
}

void FastPath::start(const config::Shared& settings) {
    is_wanted_ = settings.daemon.fast_path;
    if (!is_wanted_) return;
    attempt([&] {
        if (host::ambient_vrf() != 0) throw std::runtime_error("the daemon runs in a VRF");
        commons_ = std::make_unique<Commons>(peer_slots_for(settings));
    });
}

void FastPath::remove_leftovers(const config::Shared& settings, std::optional<std::uint16_t> kept) {
    if (!has_started_) {
        // First, so that what they would send to the hidden device waits for us instead.
        for (const auto& tunnel : settings.tunnels) {
            if (!is_restart_ || (kept && eligibility_.obstacle(*tunnel).empty())) continue;
            if (const auto link = host::find_link(netlink_, tunnel->name))
                detach(netlink_, link->index, Hook::egress);
        }
        HiddenDevice::remove_leftover_of(netlink_, owner_, kept);
    }
    std::set<std::uint16_t> ports;
    for (const auto& tunnel : settings.tunnels) {
        if (tunnel->port != kept && ports.insert(tunnel->port).second &&
            !cleared_ports_.contains(tunnel->port))
            HiddenDevice::remove_leftover(netlink_, tunnel->port);
    }
    cleared_ports_ = std::move(ports);
}

std::optional<std::uint16_t> FastPath::choose_port(const config::Shared& settings, bool is_repair) {
    if (!has_started_) start(settings);
    if (commons_ && !is_repair) failure_.clear();
    if (commons_) eligibility_.judge(settings);
    auto port = commons_ && failure_.empty() ? eligibility_.port() : std::nullopt;
    if (hidden_ && hidden_->port() != port) stand_down();
    remove_leftovers(settings, port);
    has_started_ = true;
    if (!port) return port;

    attempt([&] {
        if (!hidden_) hidden_.emplace(netlink_, *port, owner_);
        const unsigned before = std::exchange(hidden_link_, hidden_->find_or_make()).index;
        has_port_ &= hidden_link_.index == before && hidden_link_.up;
        is_armed_ &= has_port_ && !is_doubted_;
    });
    return hidden_ ? port : std::nullopt;
}

bool FastPath::take_port() {
    return has_port_ = attempt([&] {
               Programs& programs = commons_->programs;
               if (listeners_.empty()) listeners_ = host::Listener::stand_ins(hidden_->port(), workers_);
               for (const auto& listener : listeners_) {
                   const std::uint32_t is_ipv6 = !listener->endpoint().address.is_ipv4();
                   programs.listeners.set(is_ipv6,
                                          static_cast<std::uint64_t>(listener->sockets().front().fd()));
               }
               shared(programs.board[fp_port]) = hidden_->port();
               shared(programs.board[fp_hidden_link]) = hidden_link_.index;
               commons_->ledger.watch(hidden_->port());
               // One that an earlier process left forwards by that one's maps, until ours are full.
               if (hidden_link_.up) return;
               arm();
               host::change_link(netlink_, hidden_link_, {.up = true});
           });
}

void FastPath::arm() {
    if (std::exchange(is_armed_, true)) return;
    list_vrfs();
    if (diversion_.empty()) diversion_ = commons_->programs.divert();
    attach(netlink_, hidden_link_.index, Hook::ingress, commons_->programs.accept);
}

void FastPath::list_vrfs() {
    host::Request request(RTM_GETLINK, NLM_F_DUMP, ifinfomsg{});
    request.nest(IFLA_LINKINFO, [&] { request.put_string(IFLA_INFO_KIND, "vrf"); });
    netlink_.dump(
        request, [this](const host::Reply& reply) { hear({host::read_link(reply)}); }, [] {});
}

bool FastPath::hear(const host::Change& change) {
    const auto* link = std::get_if<host::Link>(&change.what);
    if (link == nullptr || !commons_) return false;
    if (link->kind == "vrf" && change.is_gone) commons_->programs.vrfs.erase(link->index);
    if (link->kind == "vrf" && !change.is_gone) commons_->programs.vrfs.set(link->index, link->index);
    return hidden_ && link->index == hidden_link_.index && (change.is_gone || !link->up);
}

void FastPath::stand_down() {
    for (auto& [link, has_program] : links_) {
        if (std::exchange(has_program, false)) detach(netlink_, link, Hook::egress);
    }
    if (commons_) commons_->ledger.watch(std::nullopt);
    if (hidden_) hidden_->remove();
    hidden_.reset();
    hidden_link_ = {};
    has_port_ = is_armed_ = false;
    diversion_.clear();
    listeners_.clear();
    for (auto& [id, copy] : copies_) copy.withdraw();
    copies_.clear();
}

void FastPath::stand_aside(bool wanted) {
    if (commons_) shared(commons_->programs.board[fp_stands_aside]) = wanted;
}

void FastPath::collect() const {
    if (commons_) commons_->ledger.collect();
}

void FastPath::add_to(forward::Totals& totals) {
    if (commons_) commons_->ledger.add_to(totals);
}

void FastPath::look_after(forward::SilentHosts& silent_hosts) {
    collect();
    commons_->paths.look_after(silent_hosts);
}

}  // namespace lispgped::datapath::kernel
