#include "lispgped/datapath/crew.hpp"

namespace lispgped::datapath {

void Crew::start(bool shares_ports) {
    while (workers_.size() < size_) {
        workers_.push_back(std::make_unique<Worker>(static_cast<unsigned>(workers_.size()), size_, summons_,
                                                    shares_ports,
                                                    workers_.empty() ? nullptr : workers_.front().get()));
    }
}

void Crew::stop() {
    workers_.clear();
    wiring_ = std::make_shared<Wiring>();
}

void Crew::install(Wiring wiring) {
    const std::lock_guard lock(mutex_);
    wiring.observers = wiring_->observers;
    hand_over(std::move(wiring));
}

void Crew::set_listeners(std::vector<std::shared_ptr<host::Listener>> listeners) {
    const std::lock_guard lock(mutex_);
    Wiring wiring = *wiring_;
    wiring.listeners = std::move(listeners);
    hand_over(std::move(wiring));
}

void Crew::set_observers(const std::vector<std::shared_ptr<forward::Observer>>& observers) {
    const std::lock_guard lock(mutex_);
    Wiring wiring = *wiring_;
    wiring.observers = observers;
    hand_over(std::move(wiring));
}

void Crew::hand_over(Wiring wiring) {
    const auto next = std::make_shared<const Wiring>(std::move(wiring));
    std::vector<std::future<void>> installed;
    installed.reserve(workers_.size());
    for (const auto& worker : workers_) installed.push_back(worker->install(next));
    for (auto& each : installed) each.get();
    wiring_ = next;
}

}  // namespace lispgped::datapath
