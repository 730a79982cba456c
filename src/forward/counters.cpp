#include "lispgped/forward/counters.hpp"

namespace lispgped::forward {

TrafficTotals Traffic::totals() const {
    TrafficTotals sum;
    for (const Share& share : shares_) {
        sum.tx_packets += share.tx_packets.read();
        sum.tx_bytes += share.tx_bytes.read();
        sum.rx_packets += share.rx_packets.read();
        sum.rx_bytes += share.rx_bytes.read();
    }
    return sum;
}

void Counters::add_to(Totals& totals) const {
    for (std::size_t index = 0; index < drops_.size(); ++index) totals.drops[index] += drops_[index].read();
    for (std::size_t index = 0; index < events_.size(); ++index)
        totals.events[index] += events_[index].read();
    totals.from_sockets += from_sockets.read();
    totals.from_devices += from_devices.read();
}

}  // namespace lispgped::forward
