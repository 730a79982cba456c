#include "lispgped/host/state_directory.hpp"

#include <fcntl.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

#include <cstdio>
#include <filesystem>
#include <fstream>

namespace lispgped::host {
namespace {

constexpr off_t largest_state_file = off_t{1} << 30;

bool write_all(const Descriptor& file, std::string_view content) {
    while (!content.empty()) {
        const ssize_t written = write(file.get(), content.data(), content.size());
        if (written < 0) return false;
        content.remove_prefix(written);
    }
    return fsync(file.get()) == 0;
}

}  // namespace

StateDirectory::StateDirectory(const std::string& path) {
    std::error_code ignored;
    std::filesystem::create_directories(path, ignored);
    directory_ = Descriptor::opened(open(path.c_str(), O_RDONLY | O_DIRECTORY | O_CLOEXEC), "open it");
    if (flock(directory_.get(), LOCK_EX | LOCK_NB) != 0 && errno == EWOULDBLOCK)
        throw std::runtime_error("another daemon keeps its state there");
}

std::optional<std::string> StateDirectory::read(const std::string& name) const {
    const Descriptor file(openat(directory_.get(), name.c_str(), O_RDONLY | O_CLOEXEC | O_NONBLOCK));
    if (!file && errno == ENOENT) return std::nullopt;
    struct stat about {};
    if (!file || fstat(file.get(), &about) != 0) fail("open " + name);
    if (!S_ISREG(about.st_mode) || about.st_size > largest_state_file)
        throw std::runtime_error("it is not a state file");
    std::string content(about.st_size, '\0');
    const ssize_t size = ::read(file.get(), content.data(), content.size());
    if (size < 0) fail("read " + name);
    content.resize(size);
    return content;
}

void StateDirectory::replace(const std::string& name, std::string_view content) const {
    const std::string draft = name + ".new";
    unlinkat(directory_.get(), draft.c_str(), 0);
    const Descriptor file(
        openat(directory_.get(), draft.c_str(), O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0600));
    if (!file || !write_all(file, content)) {
        const int error = errno;
        unlinkat(directory_.get(), draft.c_str(), 0);
        fail(error, "write " + draft);
    }
    rename(draft, name);
    fsync(directory_.get());
}

void StateDirectory::rename(const std::string& from, const std::string& to) const {
    if (renameat(directory_.get(), from.c_str(), directory_.get(), to.c_str()) != 0) fail("rename " + from);
}

std::string boot_id() {
    std::string id;
    std::ifstream("/proc/sys/kernel/random/boot_id") >> id;
    return id;
}

}  // namespace lispgped::host
