#include "lispgped/daemon/liveness.hpp"

#include <nlohmann/json.hpp>

#include <system_error>

#include "lispgped/daemon/log.hpp"
#include "lispgped/wire/data/lisp.hpp"

namespace lispgped::daemon {
namespace {

// So that one wake-up serves many of a large hub's probes.
constexpr std::chrono::milliseconds shortest_sleep{1};
constexpr int queries_for_one_turn = 64;
constexpr std::chrono::milliseconds longest_wait_for_disk{300};

}  // namespace

Liveness::Liveness(boost::asio::io_context& owner, datapath::Crew& crew, const host::Carriers& carriers,
                   Hooks hooks)
    : thread_("liveness", owner),
      crew_(crew),
      carriers_(carriers),
      hooks_(std::move(hooks)),
      alarm_(thread_.io(), [this] { turn(); }),
      arrivals_(thread_.io(), port_.fd(), [this] { turn(); }),
      link_changes_(thread_.io(), links_.fd(), [this] { hear_links(); }),
      summoned_(thread_.io(), crew.summons().doorbell.fd(), [this] { turn([this] { hear_workers(); }); }) {
    // A socket finds a route without the kernel's routing lock, which netlink would wait for.
    context_.route_source = [](const wire::IpAddress& remote, const forward::Domain& domain) {
        const auto path = host::socket_path({remote, wire::control_port}, std::nullopt, domain);
        return path ? std::optional(path->source) : std::nullopt;
    };
    context_.kernel_mtu = [](const forward::Path& path) {
        const auto found = host::socket_path(path.remote, path.local, path.way().domain);
        return found ? std::optional(found->mtu) : std::nullopt;
    };
}

void Liveness::keep_state_in(boost::asio::io_context& owner, const std::string& directory) {
    stored_ = keeper_.emplace(owner, directory).read();
    context_.keeps_state = true;
}

void Liveness::stop() {
    thread_.stop();
    keeper_.reset();
}

void Liveness::await_probe_reply(std::uint64_t nonce, std::function<void()> heard) {
    thread_.call([&] { turn([&] { plane_.await_probe_reply(context_, nonce, std::move(heard)); }); });
}

void Liveness::take_up(const mapping::Briefing& briefing, const ControlPort::Sockets& sockets) {
    thread_.call([&] {
        port_.add(sockets);
        guard_ = briefing.tables->guard;
        // Before the old sockets close, as withdrawals leave by them.
        turn([&] {
            plane_.take_up(context_, briefing);
            if (stored_) plane_.restore(context_, *std::exchange(stored_, std::nullopt), host::boot_id());
        });
        port_.keep_only(sockets);
    });
}

void Liveness::reconsider() {
    thread_.call([this] { turn([this] { plane_.reconsider(context_); }); });
}

api::ControlTotals Liveness::totals() {
    return thread_.call([this] {
        return api::ControlTotals{port_.is_open(), context_.counters, plane_.registered_eids(),
                                  plane_.relayed_routers(),
                                  plane_.troubles(std::chrono::steady_clock::now())};
    });
}

nlohmann::ordered_json Liveness::rows(mapping::RowCursor& cursor) {
    return thread_.call([&] { return plane_.rows(cursor, std::chrono::steady_clock::now()); });
}

void Liveness::turn(const std::function<void()>& input) {
    context_.now = std::chrono::steady_clock::now();
    context_.wall_clock =
        std::chrono::nanoseconds{std::chrono::system_clock::now().time_since_epoch()}.count();
    if (input) input();
    port_.receive(context_, plane_);
    plane_.advance(context_);

    send_and_store();
    for (const mapping::Note& note : std::exchange(context_.notes, {})) {
        log::write(note.warning ? config::LogLevel::warning : config::LogLevel::info, note.text);
    }
    if (!context_.resized.empty()) hooks_.on_sizes(std::exchange(context_.resized, {}));
    if (plane_.has_news()) hooks_.on_mappings(plane_.take_news());

    const mapping::Time due =
        std::min(plane_.deadline(), waiting_.empty() ? mapping::never : waiting_.front().until);
    if (due == mapping::never) return;
    alarm_.set(due <= context_.now
                   ? mapping::Interval{}
                   : std::max<mapping::Interval>(due - std::chrono::steady_clock::now(), shortest_sleep));
}

void Liveness::send_and_store() {
    if (!context_.memos.empty()) {
        keeper_->store(std::exchange(context_.memos, {}), [this, number = ++turns_stored_] {
            post(thread_.io(), [this, number] {
                turns_saved_ = number;
                release_waiting();
            });
        });
    }
    for (mapping::Datagram& datagram : context_.datagrams) {
        if (datagram.follows_memos && keeper_) {
            waiting_.push_back({turns_stored_, context_.now + longest_wait_for_disk, std::move(datagram)});
        } else {
            send(datagram);
        }
    }
    context_.datagrams.clear();
    release_waiting();
}

void Liveness::release_waiting() {
    while (!waiting_.empty() &&
           (waiting_.front().turn <= turns_saved_ || waiting_.front().until <= context_.now)) {
        send(waiting_.front().datagram);
        waiting_.pop_front();
    }
}

void Liveness::send(const mapping::Datagram& datagram) {
    if (datagram.probe_nonce && crew_.summons().silent_hosts.rests(datagram.to.address, context_.now)) return;
    if (datagram.from_data_port)
        return crew_.workers().front()->send_control(*datagram.from, datagram.to, *datagram.domain,
                                                     datagram.octets);
    const int error = port_.send(datagram);
    if (error == 0) return;
    // The kernel has counted it as unprotected.
    if (error == EPERM && guard_ && guard_->covers(datagram.to.address, wire::control_port)) return;
    ++context_.counters[mapping::Activity::send_failed];
    const bool is_our_overflow = error == EAGAIN || error == ENOBUFS || error == ENOMEM;
    if (datagram.probe_nonce && is_our_overflow) plane_.excuse_probe(*datagram.probe_nonce);
    if (complaints_.allow(context_.now))
        log::debug("control plane: send to {}: {}", datagram.to.to_string(),
                   std::generic_category().message(error));
}

// If the kernel leaves an announcement out, the steward still hears of the link, and confirms its carrier.
void Liveness::hear_links() {
    links_.read([this](const host::Change& change) {
        const auto& link = std::get<host::Link>(change.what);
        if (forward::Carrier* carrier = carriers_.find(link.index))
            carrier->announce(!change.is_gone && link.up && link.carrier);
    });
}

void Liveness::hear_workers() {
    datapath::Summons& summons = crew_.summons();
    summons.doorbell.answer();
    if (!summons.wants_news) hooks_.on_drops();
    const auto is_last_of_turn = [&](int taken) {
        if (taken == queries_for_one_turn) summons.doorbell.ring();
        return taken == queries_for_one_turn;
    };
    for (const auto& worker : crew_.workers()) {
        for (int taken = 1; const auto message = worker->take_control(); ++taken) {
            const forward::Arrival& arrival = message->arrival;
            plane_.receive_data(context_, {arrival.source, arrival.destination.address,
                                           std::span(message->octets).first(message->size), arrival.vrf});
            if (is_last_of_turn(taken)) break;
        }
        for (int taken = 1; const auto query = worker->take_query(); ++taken) {
            plane_.ask(context_, *query);
            if (is_last_of_turn(taken)) break;
        }
    }
}

}  // namespace lispgped::daemon
