// Captured frames, through the dissector of `lispgped decode`. libpcap reads the file around them.
// `where`: the link type. `how`: the octets that the capture cut off.

#include <nlohmann/json.hpp>

#include "input.hpp"
#include "lispgped/config/text/unicode.hpp"
#include "lispgped/dissect/dissect.hpp"

namespace lispgped::fuzz {
namespace {

void explain_frame(const Record& record) {
    constexpr unsigned link_types = static_cast<unsigned>(dissect::Link::loopback) + 1;
    const auto link = static_cast<dissect::Link>(record.where % link_types);
    const auto packet = dissect::dissect({link, record.octets, record.octets.size() + record.how}, {});
    if (packet.is_null()) return;
    require(config::is_printable(packet.dump()), "the JSON is one printable line");
    require(packet.contains("source") && packet.contains("destination") && packet.contains("notes") &&
                packet.at("outer").contains("summary"),
            "the printer finds its fields");
    for (const auto& layer : packet.at("layers")) {
        require(config::is_printable(layer.at("summary").get<std::string>()), "a summary is printable");
    }
}

}  // namespace
}  // namespace lispgped::fuzz

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
    for (const auto& record : lispgped::fuzz::split_records({data, size}))
        lispgped::fuzz::explain_frame(record);
    return 0;
}
