#include "lispgped/host/doorbell.hpp"

#include <sys/eventfd.h>

namespace lispgped::host {

Doorbell::Doorbell()
    : event_(Descriptor::opened(eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK), "make an eventfd")) {}

void Doorbell::ring() const {
    eventfd_write(event_.get(), 1);
}

void Doorbell::answer() const {
    eventfd_t rings = 0;
    eventfd_read(event_.get(), &rings);
}

}  // namespace lispgped::host
