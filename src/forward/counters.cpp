#include "lispgped/forward/counters.hpp"

namespace lispgped::forward {

void Traffic::add_kernels(const TrafficTotals& news) {
    kernels_.tx_packets.add(news.tx_packets);
    kernels_.tx_bytes.add(news.tx_bytes);
    kernels_.rx_packets.add(news.rx_packets);
    kernels_.rx_bytes.add(news.rx_bytes);
}

TrafficTotals Traffic::totals() const {
    TrafficTotals sum{kernels_.tx_packets.read(), kernels_.tx_bytes.read(), kernels_.rx_packets.read(),
                      kernels_.rx_bytes.read()};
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
