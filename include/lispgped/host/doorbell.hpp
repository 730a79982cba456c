#pragma once

#include "lispgped/host/descriptor.hpp"

namespace lispgped::host {

/// Wakes another thread's event loop, with no lock and no allocation.
class Doorbell {
public:
    Doorbell();

    void ring() const;
    /// Makes fd() unreadable until the next ring.
    void answer() const;
    int fd() const { return event_.get(); }

private:
    Descriptor event_;
};

}  // namespace lispgped::host
