#pragma once

#include <mutex>

#include "lispgped/api/backend.hpp"
#include "lispgped/config/load.hpp"
#include "lispgped/daemon/event_loop.hpp"
#include "lispgped/host/doorbell.hpp"
#include "lispgped/host/systemd.hpp"

namespace lispgped::daemon {

/// Reads the file on a thread of its own, so that repairs and learning go on however long that takes.
class Reloads {
public:
    using Done = std::function<void(const api::ReloadResult&)>;

    /// `take_up` is called in `io`'s loop with what was read.
    Reloads(boost::asio::io_context& io, std::string path,
            std::function<api::ReloadResult(config::Loaded)> take_up);

    /// Those who ask while the file is being read share the next reading.
    void ask(Done done);

private:
    struct Mailbox {
        host::Doorbell doorbell;
        std::mutex mutex;
        std::optional<config::Loaded> loaded;
    };

    void begin();
    void finish();

    const std::string path_;
    std::function<api::ReloadResult(config::Loaded)> take_up_;
    /// Shared with the reading thread, which may outlive us.
    std::shared_ptr<Mailbox> mailbox_ = std::make_shared<Mailbox>();
    std::vector<Done> being_served_, waiting_;
    std::optional<host::WatchdogGrace> grace_;
    ReadWatch read_;
    Alarm trim_alarm_;
};

}  // namespace lispgped::daemon
