// LISPGPED_SEEDS=N runs that many seeds, and not one.
#include <cstdlib>

#include "lispgped/mapping/eid_search.hpp"
#include "network.hpp"

namespace lispgped::mapping::fixture {
namespace {

constexpr unsigned site_count = 200, mover_count = 40, flows_of_each = 2;
constexpr std::uint64_t hour_in_nanoseconds = 3'600'000'000'000;

/// Site N has 10.0.N.0/24, and every tenth a second router. 10.1.M.0/24 move between the sites.
class Operators {
public:
    explicit Operators(unsigned seed) : net(seed) {
        for (unsigned server = 0; server < 2; ++server) start_server(server);
        for (unsigned mover = 0; mover < mover_count; ++mover) holders_.push_back(net.choose(site_count));
        for (unsigned site = 0; site < site_count; ++site) {
            for (unsigned twin = 0; twin < (site % 10 == 0 ? 2 : 1); ++twin) {
                Router& router = routers_.emplace_back(Router{site, fresh_address()});
                for (unsigned flow = 0; flow < flows_of_each; ++flow) {
                    router.flows.push_back(flow == 0 ? net.choose(site_count)
                                                     : site_count + net.choose(mover_count));
                }
            }
        }
        for (Router& router : routers_) start(router);
    }

    void meddle() {
        Router& router = routers_[net.choose(static_cast<unsigned>(routers_.size()))];
        const unsigned server = net.choose(2), dice = net.choose(20);
        if (dice == 0) {
            net.stop(server_address(server));
        } else if (dice < 3) {
            if (dice == 1) server_disks_[server] = {"boot"};
            start_server(server);
        } else if (dice < 8) {
            net.stop(router.address);
            if (dice < 5) router.address = fresh_address();
            if (dice < 7) start(router);
        } else {
            const unsigned former = std::exchange(holders_[net.choose(mover_count)], router.site);
            for (const Router& each : routers_) {
                if (each.site != former && each.site != router.site) continue;
                net.visit(each.address, [&](Node& node) { node.reload(file_of(each.site)); });
            }
        }
    }

    void start_all_that_stopped() {
        for (unsigned server = 0; server < 2; ++server) {
            if (!net.is_running(server_address(server))) start_server(server);
        }
        for (Router& router : routers_) {
            if (!net.is_running(router.address)) start(router);
        }
    }

    /// A packet of each flow. Returns how many did not reach their site.
    unsigned send_traffic() {
        unsigned astray = 0;
        for (const Router& router : routers_) {
            for (const unsigned flow : router.flows) {
                if (owner_of(flow) == router.site) continue;
                net.visit(router.address, [&](Node& node) { astray += send(node, flow) ? 0 : 1; });
            }
        }
        return astray;
    }

    /// Returns how many entries there were.
    unsigned check_caches() {
        unsigned count = 0;
        for (const Router& router : routers_) {
            net.visit(router.address, [&](Node& node) {
                for (unsigned target = 0; target < site_count + mover_count; ++target) {
                    const auto entry = longest_match(node.cache(), eid(host_of(target)));
                    if (entry == node.cache().end()) continue;
                    ++count;
                    INFO(router.address.to_string(), " for ", host_of(target));
                    REQUIRE(usable(entry->second) == addresses_of(owner_of(target)));
                }
            });
        }
        return count;
    }

    Network net;

private:
    struct Router {
        unsigned site = 0;
        wire::IpAddress address;
        /// A site's number, or site_count and a mover's.
        std::vector<unsigned> flows;
        StoredState disk{"boot"};
    };
    using Addresses = std::set<std::string>;

    static wire::IpAddress server_address(unsigned server) {
        return ip(fmt::format("192.0.2.{}", server + 1));
    }
    static std::string host_of(unsigned target) {
        return fmt::format("10.{}.{}.1", target / site_count, target % site_count);
    }
    static Addresses usable(const forward::Mapping& mapping) {
        Addresses addresses;
        for (const auto& locator : mapping.locators) {
            if (locator.priority != config::Rloc::unused_priority)
                addresses.insert(locator.address.to_string());
        }
        return addresses;
    }

    wire::IpAddress fresh_address() {
        ++addresses_given_;
        return ip(fmt::format("198.18.{}.{}", addresses_given_ / 200, addresses_given_ % 200 + 1));
    }
    unsigned owner_of(unsigned target) const {
        return target < site_count ? target : holders_[target - site_count];
    }
    Addresses addresses_of(unsigned site) const {
        Addresses addresses;
        for (const Router& router : routers_) {
            if (router.site == site) addresses.insert(router.address.to_string());
        }
        return addresses;
    }

    std::string file_of(unsigned site) const {
        std::string prefixes = fmt::format("10.0.{}.0/24", site);
        for (unsigned mover = 0; mover < mover_count; ++mover) {
            if (holders_[mover] == site) prefixes += fmt::format(", 10.1.{}.0/24", mover);
        }
        return fmt::format(
            "tunnels: {{blue: {{iid: 100, mapping: {{resolvers: [192.0.2.{0}, 192.0.2.{1}], "
            "resolve: 10.0.0.0/8, register: [{2}], servers: [{{address: 192.0.2.1, key: key-of-site-{3}}}, "
            "{{address: 192.0.2.2, key: key-of-site-{3}, proxy-reply: {4}}}]}}}}}}",
            1 + site % 2, 2 - site % 2, prefixes, site, site % 3 == 0);
    }

    /// Its clock may be hours out.
    void start(Router& router) {
        net.start(router.address, file_of(router.site), (100 + net.choose(5)) * hour_in_nanoseconds,
                  &router.disk);
    }

    void start_server(unsigned server) {
        std::string file = "map-server:\n  sites:\n";
        for (unsigned site = 0; site < site_count; ++site) {
            file += fmt::format(
                "    s{0}: {{key: key-of-site-{0}, iid: 100, prefixes: [10.0.{0}.0/24, 10.1.0.0/16]}}\n",
                site);
        }
        StoredState& disk = server_disks_[server] = decode_state(encode_state(server_disks_[server]));
        net.start(server_address(server), file, 0, &disk);
    }

    /// Only a packet that reaches its site is answered, and a wrong site says nothing.
    bool send(Node& node, unsigned target) {
        const wire::Eid host = eid(host_of(target));
        const auto entry = longest_match(node.cache(), host);
        if (entry == node.cache().end()) {
            node.plane.ask(node, {.tunnel = node.tunnel().state->id,
                                  .iid = host.iid(),
                                  .remote = host.prefix(),
                                  .local = prefix("10.2.0.1")});
            return false;
        }
        entry->second.used->store(true);
        const Addresses mapped = usable(entry->second);
        if (mapped.empty()) return false;
        const bool arrives = std::ranges::includes(addresses_of(owner_of(target)), mapped);
        const forward::Directory& learned = *node.tunnel().learned;
        auto& traffic = learned.peers[std::ranges::find(learned.eids, entry->first) - learned.eids.begin()]
                            .state->traffic;
        traffic.sent(0, 1, 100);
        if (arrives) traffic.received(0, 1, 100);
        return arrives;
    }

    std::deque<Router> routers_;
    std::vector<unsigned> holders_;
    std::array<StoredState, 2> server_disks_{StoredState{"boot"}, StoredState{"boot"}};
    unsigned addresses_given_ = 0;
};

TEST_CASE("200 sites and two map servers come right after loss, reordering, restarts and moves") {
    const char* wanted = std::getenv("LISPGPED_SEEDS");
    const unsigned long seeds = wanted != nullptr ? std::stoul(wanted) : 1;
    for (unsigned seed = 0; seed < seeds; ++seed) {
        CAPTURE(seed);
        Operators operators(seed);
        const auto pass = [&](unsigned rounds, Interval each, unsigned meddlings) {
            unsigned astray = 0;
            for (unsigned round = 0; round < rounds; ++round) {
                for (unsigned count = 0; count < meddlings; ++count) operators.meddle();
                astray = operators.send_traffic();
                operators.net.run(each);
            }
            return astray;
        };
        operators.net.percent_lost = 15;
        operators.net.longest_delay_ms = 700;
        CHECK(pass(40, seconds{1}, 2) > 0);

        operators.start_all_that_stopped();
        operators.net.percent_lost = 0;
        operators.net.longest_delay_ms = 50;
        // A registration that its router failed to withdraw lasts three minutes.
        CHECK(pass(50, seconds{4}, 0) == 0);
        // A mapping that works but lacks a locator may last for its TTL.
        CHECK(pass(20, seconds{30}, 0) == 0);
        CHECK(operators.check_caches() > site_count);
    }
}

}  // namespace
}  // namespace lispgped::mapping::fixture
