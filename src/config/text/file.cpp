#include "lispgped/config/text/file.hpp"

#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include <array>
#include <cerrno>
#include <system_error>

#include "lispgped/config/units.hpp"

namespace lispgped::config {
namespace {

FileContent failed_with(int error) {
    return {.failure = std::generic_category().message(error)};
}

FileContent read_to_end(int descriptor, std::size_t most) {
    if (fcntl(descriptor, F_SETFL, 0) != 0) return failed_with(errno);
    FileContent content;
    std::array<char, 16384> piece{};
    while (content.octets.size() <= most) {
        const auto size = read(descriptor, piece.data(), piece.size());
        if (size == 0) return content;
        if (size > 0) {
            content.octets.append(piece.data(), size);
        } else if (errno != EINTR) {
            return failed_with(errno);
        }
    }
    return {.failure = "it is larger than the limit of " + format_size(most)};
}

}  // namespace

FileContent read_file(const std::string& path, std::size_t most, Pipes pipes) {
    struct stat status {};
    if (stat(path.c_str(), &status) != 0) return failed_with(errno);
    if (S_ISDIR(status.st_mode)) return failed_with(EISDIR);
    if (pipes == Pipes::refused && !S_ISREG(status.st_mode)) return {.failure = "it is not a regular file"};
    const int descriptor = open(path.c_str(), O_RDONLY | O_CLOEXEC | O_NOCTTY | O_NONBLOCK);
    if (descriptor < 0) return failed_with(errno);
    auto content = read_to_end(descriptor, most);
    close(descriptor);
    content.is_public = (status.st_mode & S_IROTH) != 0;
    return content;
}

}  // namespace lispgped::config
