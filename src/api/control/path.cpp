#include "lispgped/api/control/path.hpp"

#include <fcntl.h>
#include <fmt/core.h>
#include <sys/file.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/un.h>
#include <unistd.h>

#include <cstring>
#include <filesystem>
#include <thread>

#include "lispgped/host/descriptor.hpp"

namespace lispgped::api {
namespace {

[[noreturn]] void refuse_path(const std::string& path, std::string_view why) {
    throw std::runtime_error(fmt::format("control socket {}: {}", path, why));
}

void make_directories(const std::string& path) {
    std::filesystem::path made;
    for (const auto& part : std::filesystem::path(path).parent_path()) {
        made /= part;
        if (access(made.c_str(), F_OK) == 0 || mkdir(made.c_str(), 0755) == 0 || errno == EEXIST) continue;
        const char* why = std::strerror(errno);
        refuse_path(path, fmt::format("make {}: {}; --socket names another place", made.string(), why));
    }
}

/// Keeps two daemons that start together from each taking the other's socket for a stale one.
/// Anyone can lock a shared directory, so we do not insist.
host::Descriptor lock_directory(const std::string& path) {
    const auto parent = std::filesystem::absolute(path).parent_path();
    host::Descriptor directory(open(parent.c_str(), O_RDONLY | O_DIRECTORY | O_CLOEXEC));
    for (int tries = 0; tries < 100; ++tries) {
        if (flock(directory.get(), LOCK_EX | LOCK_NB) == 0 || errno != EWOULDBLOCK) break;
        std::this_thread::sleep_for(std::chrono::milliseconds(5));
    }
    return directory;
}

void remove_if_stale(const std::string& path, const sockaddr_un& address) {
    struct stat file {};
    if (lstat(path.c_str(), &file) != 0) return;
    if (!S_ISSOCK(file.st_mode)) refuse_path(path, "a file that is not a socket is in the way");
    const host::Descriptor caller(socket(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0));
    if (connect(caller.get(), reinterpret_cast<const sockaddr*>(&address), sizeof address) == 0 ||
        errno == EAGAIN) {
        refuse_path(path, "another daemon is already running there");
    }
    if (errno != ECONNREFUSED || unlink(path.c_str()) != 0) refuse_path(path, std::strerror(errno));
}

}  // namespace

SocketPath::SocketPath(int socket, std::string path) : path_(std::move(path)) {
    sockaddr_un address{.sun_family = AF_UNIX};
    if (path_.empty() || path_.size() >= sizeof address.sun_path) {
        refuse_path(path_, fmt::format("the path must have 1 to {} octets", sizeof address.sun_path - 1));
    }
    path_.copy(address.sun_path, path_.size());
    make_directories(path_);
    const host::Descriptor lock = lock_directory(path_);
    remove_if_stale(path_, address);
    // bind() gives the file the socket's own mode, so it is never open to others, whatever the umask.
    struct stat file {};
    if (fchmod(socket, 0600) != 0 ||
        bind(socket, reinterpret_cast<const sockaddr*>(&address), sizeof address) != 0 ||
        listen(socket, SOMAXCONN) != 0 || lstat(path_.c_str(), &file) != 0) {
        refuse_path(path_, std::strerror(errno));
    }
    device_ = file.st_dev;
    inode_ = file.st_ino;
}

SocketPath::~SocketPath() {
    struct stat file {};
    if (lstat(path_.c_str(), &file) == 0 && file.st_dev == device_ && file.st_ino == inode_) {
        unlink(path_.c_str());
    }
}

}  // namespace lispgped::api
