#include "lispgped/mapping/probing/sizer.hpp"

#include <fmt/core.h>

#include "lispgped/mapping/probing/prober.hpp"

namespace lispgped::mapping {
namespace {

using Outcome = SizeSearch::Outcome;

// A path is busy if large packets have taken it since its last check.
constexpr std::chrono::seconds between_busy_checks{2}, between_idle_checks{5};
constexpr unsigned most_doublings = 5;
constexpr std::size_t most_checks_at_once = 128, trials_remembered = 4096;
/// For a large probe to be answered after its small witness, on a slow link too.
constexpr std::chrono::milliseconds least_grace{30}, least_trial_patience{200};

std::string black_hole_line(const ProbeTarget& target, const forward::Path& path, unsigned size) {
    return fmt::format(
        "{}: the path loses packets of over {} octets and sends no ICMP, so we keep to that size; fix: "
        "correct the MTU on the way, or let ICMP \"packet too big\" through",
        path_label(target, path), size);
}

}  // namespace

void Sizer::consider(Context& context, const std::shared_ptr<forward::Path>& path, const ProbeTarget& target,
                     Interval round_trip) {
    if (!context.kernel_mtu || checks_.size() >= most_checks_at_once) return;
    History& history = histories_[path.get()];
    const bool is_busy = path->has_large_packets.load(forward::relaxed);
    const Interval age = context.now - history.checked_at;
    // Many paths wait their turns, or those that come early in an interval would take them all.
    const Interval idle_turn = histories_.size() * idle_pace_.cost();
    const Interval pause = is_busy ? between_busy_checks : std::max<Interval>(between_idle_checks, idle_turn);
    const bool is_first = history.checked_at == Time{};
    if ((!is_first && age < pause * (1U << history.in_vain)) || checks_.contains(path.get())) return;
    if (!(is_busy ? busy_pace_ : idle_pace_).allow(context.now)) return;
    const auto ceiling = context.kernel_mtu(*path);
    if (!ceiling) return;

    path->has_large_packets = false;
    const SizeSearch search(path->remote.address.family(), *ceiling, path->probed_mtu);
    go_on(context, checks_.emplace(path.get(), Check{path, target, round_trip, search}).first->second, {});
}

void Sizer::forget(Context& context, forward::Path& path, const std::string& tunnel) {
    if (path.probed_mtu.exchange(0) != 0) context.resized.insert(tunnel);
    histories_.erase(&path);
    due_.erase(&path);
    checks_.erase(&path);
}

bool Sizer::on_reply(Context& context, std::uint64_t nonce) {
    const std::uint64_t trial = nonce & ~std::uint64_t{1};
    const auto sent = trials_.find(trial);
    if (sent == trials_.end()) return false;
    const auto found = checks_.find(sent->second);
    if (found == checks_.end() || found->second.nonce != trial) return true;
    Check& check = found->second;
    if (nonce == trial) {
        go_on(context, check, Outcome::passed);
    } else if (!std::exchange(check.has_witness, true)) {
        due_.set(found->first, context.now + least_grace + check.round_trip / 4);
    }
    return true;
}

void Sizer::advance(Context& context) {
    while (const auto path = due_.take(context.now)) {
        Check& check = checks_.at(*path);
        // The answer may be among what we have yet to read.
        const bool has_evidence = check.has_witness && context.heard_until >= context.now;
        go_on(context, check, has_evidence ? Outcome::only_witness_passed : Outcome::both_lost);
    }
}

void Sizer::go_on(Context& context, Check& check, std::optional<Outcome> outcome) {
    if (outcome) check.search.hear(*outcome);
    const auto trial = check.search.next();
    if (trial && check.path->is_up()) return send_trial(context, check, *trial);
    const forward::Path* path = check.path.get();
    conclude(context, check);
    due_.erase(path);
    checks_.erase(path);
}

void Sizer::send_trial(Context& context, Check& check, const SizeSearch::Trial& trial) {
    const forward::Path& path = *check.path;
    const std::uint64_t nonce = random_nonce() & ~std::uint64_t{1};
    check.nonce = nonce;
    check.has_witness = false;
    trials_[recent_.emplace_back(nonce)] = &path;
    if (recent_.size() > trials_remembered) {
        trials_.erase(recent_.front());
        recent_.pop_front();
    }
    due_.set(&path, context.now + least_trial_patience + 2 * check.round_trip);

    const auto from = path.way().source;
    if (!from) return;
    const std::size_t headers = forward::underlay_overhead(from->family());
    // In either order, so that a policer, or the loss of every second packet, favours neither.
    for (const std::uint64_t turn : {0, 1}) {
        const std::uint64_t is_witness = (turn ^ nonce >> 1) & 1;
        // Receivers ignore what follows the last record.
        auto octets = encode_probe(nonce | is_witness, context.public_address(*from), check.target.eid);
        octets.resize(
            std::max<std::size_t>(octets.size() + headers, is_witness != 0 ? trial.witness : trial.size) -
            headers);
        context.send(Activity::size_probe_sent, {.from = from,
                                                 .to = {path.remote.address, wire::control_port},
                                                 .octets = std::move(octets),
                                                 .domain = path.way().domain,
                                                 .whole = true});
    }
}

void Sizer::conclude(Context& context, const Check& check) {
    forward::Path& path = *check.path;
    auto size = check.search.result();
    History& history = histories_[&path];
    history = {context.now, size || !path.is_up() ? 0 : std::min(history.in_vain + 1, most_doublings)};
    if (!size) return;
    // The probes themselves may have drawn an ICMP error, and then the kernel knows.
    if (*size != 0 && *size >= context.kernel_mtu(path).value_or(0)) size = 0;
    if (path.probed_mtu.exchange(*size) == *size) return;
    context.resized.insert(check.target.tunnel);
    if (*size != 0) return context.warn(black_hole_line(check.target, path, *size));
    context.inform(path_label(check.target, path) + ": the path no longer loses large packets");
}

}  // namespace lispgped::mapping
