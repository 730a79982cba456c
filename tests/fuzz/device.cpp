// Reads from a device, each with its virtio header, through the encapsulator.
// `where`: the tunnel. `how`: milliseconds that pass first.

#include "lispgped/host/device.hpp"

#include "input.hpp"
#include "lispgped/forward/outbound/encapsulate.hpp"
#include "site.hpp"

namespace lispgped::fuzz {
namespace {

void send_packets(wire::Bytes input) {
    auto records = split_records(input);
    Worker worker;
    auto& context = worker.context();
    forward::Encapsulator encapsulator(context);
    for (auto& record : records) {
        if (record.how != 0) {
            context.now.steady += std::chrono::milliseconds{record.how};
            encapsulator.release_shaped();
        }
        const auto& tunnels = context.tables->tunnels;
        const auto packet = host::read_virtio_header(record.octets);
        encapsulator.encapsulate(tunnels[record.where % tunnels.size()], packet.bytes, packet.offload);
    }
    while (encapsulator.has_floods()) encapsulator.continue_floods();
    context.now.steady += std::chrono::minutes{1};
    encapsulator.release_shaped();
    encapsulator.retry_held();

    auto totals = worker.totals();
    const auto accounted = worker.traffic().tx_packets + worker.drops();
    require(totals[forward::Event::flooded] == 0 ? accounted == totals.from_devices
                                                 : accounted >= totals.from_devices,
            "each packet is sent, or dropped for a named reason");
}

}  // namespace
}  // namespace lispgped::fuzz

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
    lispgped::fuzz::send_packets({data, size});
    return 0;
}
