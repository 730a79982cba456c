#include "lispgped/host/descriptor.hpp"

#include <unistd.h>

#include <system_error>

namespace lispgped::host {

void fail(int error, const std::string& doing) {
    throw std::system_error(error, std::generic_category(), doing);
}

void fail(const std::string& doing) {
    fail(errno, doing);
}

Descriptor::~Descriptor() {
    const int error = errno;
    if (fd_ >= 0) close(fd_);
    errno = error;
}

Descriptor Descriptor::opened(int result, const char* doing) {
    const int error = errno;
    if (result < 0) fail(error, doing);
    return Descriptor(result);
}

}  // namespace lispgped::host
