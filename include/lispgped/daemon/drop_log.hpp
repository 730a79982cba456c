#pragma once

#include "lispgped/daemon/event_loop.hpp"
#include "lispgped/daemon/flap_log.hpp"
#include "lispgped/forward/counters.hpp"

namespace lispgped::daemon {

/// Logs drops as counts: the first soon after they begin, then one line now and again while they go on.
class DropLog {
public:
    /// `wants_news` is set whenever a call to hear_news() would be of use.
    DropLog(boost::asio::io_context& io, std::function<forward::Totals()> totals,
            std::function<std::shared_ptr<const forward::Tables>()> tables, std::atomic<bool>& wants_news);

    void hear_news();
    void set_log_ecn(bool wanted) { log_ecn_ = wanted; }

private:
    bool write_lines();

    std::function<forward::Totals()> totals_;
    std::function<std::shared_ptr<const forward::Tables>()> tables_;
    FlapLog flap_log_;
    std::atomic<bool>& wants_news_;
    Alarm alarm_;
    bool is_counting_ = false;
    bool log_ecn_ = true;
    forward::Totals logged_;
};

}  // namespace lispgped::daemon
