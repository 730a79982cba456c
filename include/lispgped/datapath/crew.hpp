#pragma once

#include <mutex>

#include "lispgped/datapath/worker.hpp"

namespace lispgped::datapath {

/// All the workers. One thread starts, wires and stops them; any may make the other calls in between.
class Crew {
public:
    explicit Crew(unsigned size) : size_(size) {}

    unsigned size() const { return size_; }
    /// Does nothing if they run. With `shares_ports`, a flow has one source port whichever worker sends it.
    void start(bool shares_ports);
    /// The first worker's, by lane.
    std::vector<std::uint16_t> source_ports(wire::Family family) const {
        return workers_.front()->source_ports(family);
    }
    /// Ends the threads, and lets go of devices and sockets.
    void stop();
    /// These three return when every worker has let go of what it had, so that freeing that is not their
    /// work. The observers stay as they are.
    void install(Wiring wiring);
    void set_listeners(std::vector<std::shared_ptr<host::Listener>> listeners);
    void set_observers(const std::vector<std::shared_ptr<forward::Observer>>& observers);

    std::span<const std::unique_ptr<Worker>> workers() const { return workers_; }
    Summons& summons() { return summons_; }

private:
    void hand_over(Wiring wiring);

    const unsigned size_;
    Summons summons_;
    std::vector<std::unique_ptr<Worker>> workers_;
    std::mutex mutex_;
    std::shared_ptr<const Wiring> wiring_ = std::make_shared<Wiring>();
};

}  // namespace lispgped::datapath
