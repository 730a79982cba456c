// Datagrams from the underlay, through the decapsulator.
// `where`: the sender, and above it the datagrams in a GRO run less one. `how`: the outer TOS.

#include "input.hpp"
#include "lispgped/forward/inbound/decapsulate.hpp"
#include "site.hpp"

namespace lispgped::fuzz {
namespace {

void receive_datagrams(wire::Bytes input) {
    auto records = split_records(input);
    Worker worker;
    forward::Decapsulator decapsulator(worker.context());
    for (auto& record : records) {
        const auto sender = remote_address(record.where);
        const std::size_t count = 1 + record.where / 16;
        const forward::Arrival arrival{.source = {sender, 50000},
                                       .destination = {local_address(sender), wire::data_port},
                                       .traffic_class = {record.how},
                                       .ttl = 9,
                                       .zero_checksum = !sender.is_ipv4() && record.has(0x80)};
        decapsulator.decapsulate(arrival, record.octets, (record.octets.size() + count - 1) / count);
    }
    decapsulator.flush();
    worker.context().now.steady += std::chrono::minutes{1};
    decapsulator.retry_held();
    require(worker.totals().from_sockets == worker.traffic().rx_packets + worker.drops(),
            "each datagram is delivered, or dropped for a named reason");
}

}  // namespace
}  // namespace lispgped::fuzz

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
    lispgped::fuzz::receive_datagrams({data, size});
    return 0;
}
