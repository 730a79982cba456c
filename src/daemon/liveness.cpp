#include "lispgped/daemon/liveness.hpp"

#include <nlohmann/json.hpp>

#include <system_error>

#include "lispgped/daemon/log.hpp"

namespace lispgped::daemon {
namespace {

// So that one wake-up serves many of a large hub's probes.
constexpr std::chrono::milliseconds shortest_sleep{1};
constexpr int queries_for_one_turn = 64;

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

void Liveness::take_up(const mapping::Briefing& briefing, const ControlPort::Sockets& sockets) {
    thread_.call([&] {
        port_.add(sockets);
        // Before the old sockets close, as withdrawals leave by them.
        turn([&] { plane_.take_up(context_, briefing); });
        port_.keep_only(sockets);
    });
}

void Liveness::reconsider() {
    thread_.call([this] { turn([this] { plane_.reconsider(context_); }); });
}

api::ControlTotals Liveness::totals() {
    return thread_.call([this] {
        return api::ControlTotals{port_.is_open(), context_.counters, plane_.registered_eids()};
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

    for (const mapping::Datagram& datagram : context_.datagrams) send(datagram);
    context_.datagrams.clear();
    for (const mapping::Note& note : std::exchange(context_.notes, {})) {
        log::write(note.warning ? config::LogLevel::warning : config::LogLevel::info, note.text);
    }
    if (!context_.resized.empty()) hooks_.on_sizes(std::exchange(context_.resized, {}));
    if (plane_.has_news()) hooks_.on_mappings(plane_.take_news());

    const mapping::Time due = plane_.deadline();
    if (due == mapping::never) return;
    alarm_.set(due <= context_.now
                   ? mapping::Interval{}
                   : std::max<mapping::Interval>(due - std::chrono::steady_clock::now(), shortest_sleep));
}

void Liveness::send(const mapping::Datagram& datagram) {
    if (datagram.probe_nonce && crew_.summons().silent_hosts.rests(datagram.to.address, context_.now)) return;
    const int error = port_.send(datagram);
    if (error == 0) return;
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
    for (const auto& worker : crew_.workers()) {
        for (int taken = 1; const auto query = worker->take_query(); ++taken) {
            plane_.ask(context_, *query);
            if (taken < queries_for_one_turn) continue;
            summons.doorbell.ring();
            break;
        }
    }
}

}  // namespace lispgped::daemon
