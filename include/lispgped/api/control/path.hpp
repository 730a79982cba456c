#pragma once

#include <sys/types.h>

#include <string>

namespace lispgped::api {

/// The control socket's name in the file system.
class SocketPath {
public:
    /// Binds a Unix stream socket there with mode 0600 and listens, making missing directories and
    /// replacing a socket that nobody listens on. Throws if somebody does, or the path is not a socket.
    SocketPath(int socket, std::string path);
    /// Removes the file, unless another has taken its place.
    ~SocketPath();
    SocketPath(const SocketPath&) = delete;
    SocketPath& operator=(const SocketPath&) = delete;

private:
    std::string path_;
    dev_t device_ = 0;
    ino_t inode_ = 0;
};

}  // namespace lispgped::api
