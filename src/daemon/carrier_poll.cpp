#include "lispgped/daemon/carrier_poll.hpp"

#include "lispgped/host/netlink/links.hpp"

namespace lispgped::daemon {
namespace {

constexpr std::chrono::milliseconds between_polls{50};
constexpr std::size_t most_polled_links = 16;

void add_links_with_a_rival(const forward::Peer& peer, std::set<unsigned>& links) {
    unsigned first = 0;
    for (const forward::Locator& locator : peer.locators) {
        if (peer.locators.size() == 1 && locator.paths.size() == 1) return;
        for (const auto& path : locator.paths) {
            const unsigned link = path->way().link;
            if (first == 0) first = link;
            if (link != 0 && link != first && links.size() < most_polled_links) links.insert({first, link});
        }
    }
}

}  // namespace

CarrierPoll::CarrierPoll(boost::asio::io_context& owner, const host::Carriers& carriers)
    : thread_("carriers", owner), carriers_(carriers), alarm_(thread_.io(), [this] { poll(); }) {
    thread_.start();
}

void CarrierPoll::follow(const forward::Tables& tables) {
    std::set<unsigned> links;
    for (const forward::Tunnel& tunnel : tables.tunnels) {
        for (const forward::Peer& peer : tunnel.configured->peers) add_links_with_a_rival(peer, links);
        for (const forward::Peer& peer : tunnel.learned->peers) add_links_with_a_rival(peer, links);
    }
    post(thread_.io(), [this, wanted = std::move(links)] {
        links_ = wanted;
        if (!links_.empty()) alarm_.set(between_polls);
    });
}

void CarrierPoll::poll() {
    for (const unsigned index : links_) {
        carriers_.find(index)->confirm([&] {
            const auto link = host::find_link(netlink_, index);
            return link && link->up && link->carrier;
        });
        alarm_.set(between_polls);
    }
}

}  // namespace lispgped::daemon
