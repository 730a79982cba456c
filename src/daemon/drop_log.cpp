#include "lispgped/daemon/drop_log.hpp"

#include "lispgped/daemon/log.hpp"

namespace lispgped::daemon {
namespace {

constexpr std::chrono::seconds first_drop_line_after{1}, between_drop_lines{10};

}  // namespace

DropLog::DropLog(boost::asio::io_context& io, std::function<forward::Totals()> totals,
                 std::function<std::shared_ptr<const forward::Tables>()> tables,
                 std::atomic<bool>& wants_news)
    : totals_(std::move(totals)), tables_(std::move(tables)), wants_news_(wants_news), alarm_(io, [this] {
          // Set before the counters are read, so that no drop falls between the two.
          wants_news_ = true;
          is_counting_ = write_lines();
          if (is_counting_) alarm_.set(between_drop_lines);
      }) {}

void DropLog::hear_news() {
    if (wants_news_ || std::exchange(is_counting_, true)) return;
    alarm_.set(first_drop_line_after);
}

// False if there was nothing to say.
bool DropLog::write_lines() {
    using forward::Event;
    forward::Totals before = std::exchange(logged_, totals_());
    std::string drops;
    for (std::size_t reason = 0; reason < forward::drop_names.size(); ++reason) {
        const std::uint64_t count = logged_.drops[reason] - before.drops[reason];
        if (count != 0)
            drops +=
                fmt::format("{}{} {}", drops.empty() ? "" : ", ", count, forward::drop_names[reason].name);
    }
    if (!drops.empty()) log::warning("dropped packets: {} (`lispgped show drops` explains)", drops);

    const auto report = [&](Event event) {
        const std::uint64_t count = logged_[event] - before[event];
        if (count != 0) log::warning("{} {}: {}", count, describe(event).name, describe(event).help);
        return count != 0;
    };
    bool has_written = report(Event::mac_table_full) || !drops.empty();
    has_written |= flap_log_.look(*tables_());
    if (log_ecn_) has_written |= report(Event::ecn_unexpected);
    // A device that cannot segment stays that way, so once is enough.
    if (before[Event::offload_fallback] == 0) has_written |= report(Event::offload_fallback);
    if (before[Event::indistinct_sender] == 0) has_written |= report(Event::indistinct_sender);
    return has_written;
}

}  // namespace lispgped::daemon
