#pragma once

#include "lispgped/config/settings.hpp"
#include "lispgped/daemon/thread.hpp"
#include "lispgped/host/state_directory.hpp"
#include "lispgped/mapping/state/file.hpp"

namespace lispgped::daemon {

/// Writes the control plane's memos to the state file, on a thread of its own. A failure draws a warning,
/// and is tried again.
class StateKeeper {
public:
    /// Empty for none.
    static std::string directory_of(const config::Daemon& settings);

    StateKeeper(boost::asio::io_context& owner, std::string directory);
    /// Writes what is unsaved.
    ~StateKeeper();

    /// What an earlier run left. Once, before store().
    mapping::StoredState read();
    /// Does not wait. `saved` is called on the keeper's thread when the write has been tried.
    void store(std::vector<mapping::Memo> memos, std::function<void()> saved);

private:
    /// False if it failed.
    bool save();

    const std::string path_;
    Thread thread_;
    std::optional<host::StateDirectory> directory_;
    mapping::StoredState state_{host::boot_id()};
    /// Only the last need be told, since writes keep their order.
    std::function<void()> saved_;
    mapping::Time rests_until_;
    std::string last_failure_;
    Alarm alarm_;
};

}  // namespace lispgped::daemon
