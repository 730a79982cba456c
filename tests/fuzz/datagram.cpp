// Datagrams from the underlay, through the relay and the decapsulator.
// `where`: the sender, and above it the datagrams in a GRO run less one. `how`: the outer TOS.

#include <algorithm>

#include "input.hpp"
#include "lispgped/forward/relay/relayer.hpp"
#include "site.hpp"

namespace lispgped::fuzz {
namespace {

void receive_datagrams(wire::Bytes input) {
    auto records = split_records(input);
    Worker worker;
    forward::Decapsulator decapsulator(worker.context());
    forward::Relayer relayer(worker.context(), decapsulator);
    std::size_t for_relay = 0, from_sites = 0;
    for (auto& record : records) {
        const auto sender = remote_address(record.where);
        const std::size_t count = 1 + record.where / 16;
        const forward::Arrival arrival{.source = {sender, 50000},
                                       .destination = {local_address(sender), wire::data_port},
                                       .traffic_class = {record.how},
                                       .ttl = 9,
                                       .zero_checksum = !sender.is_ipv4() && record.has(0x80)};
        const std::size_t size = (record.octets.size() + count - 1) / count;
        if (!relayer.takes(arrival)) {
            decapsulator.decapsulate(arrival, record.octets, size);
            continue;
        }
        from_sites += record.where % 16 < 2 ? 1 : 0;
        for_relay += std::ranges::search(record.octets, std::array<std::uint8_t, 3>{0, 0, 9}).size();
        relayer.relay(arrival, record.octets, size);
    }
    relayer.flush();
    decapsulator.flush();
    worker.context().now.steady += std::chrono::minutes{1};
    decapsulator.retry_held();
    relayer.retry_held();
    require(from_sites != 0 || worker.totals()[forward::Event::relayed] == 0, "no stranger is relayed");
    // Of what may be in the relay's IID, a datagram becomes any number of copies.
    require(for_relay != 0 || worker.totals().from_sockets == worker.traffic().rx_packets + worker.drops(),
            "each datagram is delivered, or dropped for a named reason");
}

}  // namespace
}  // namespace lispgped::fuzz

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
    lispgped::fuzz::receive_datagrams({data, size});
    return 0;
}
