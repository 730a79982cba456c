#pragma once

#include "lispgped/api/backend.hpp"

namespace lispgped::api {

/// The control socket.
class ControlServer {
public:
    /// Throws if the path cannot be had, or a live daemon has it. Calls `backend` only from `io`'s loop.
    ControlServer(boost::asio::io_context& io, const std::string& path, Backend& backend);
    /// Removes the socket file. `io` has stopped by then, and does not run again.
    ~ControlServer();

private:
    class Listener;
    std::shared_ptr<Listener> listener_;
};

}  // namespace lispgped::api
