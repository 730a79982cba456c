// The state file, and then what a control plane makes of its entries.

#include <boost/crc.hpp>
#include <nlohmann/json.hpp>

#include "input.hpp"
#include "lispgped/mapping/control_plane.hpp"
#include "site.hpp"

namespace lispgped::fuzz {
namespace {

/// No mutation finds the checksum.
std::string with_checksum(std::string octets) {
    boost::crc_32_type crc;
    crc.process_bytes(octets.data(), octets.size());
    return octets + mapping::MemoWriter().number(crc.checksum(), 4).text();
}

void restore(const mapping::StoredState& state, const std::string& boot) {
    mapping::Context context;
    context.now = start_time;
    context.keeps_state = true;
    context.route_source = [](const wire::IpAddress& remote, const forward::Domain&) {
        return std::optional(local_address(remote));
    };
    context.kernel_mtu = [](const forward::Path&) { return std::optional(1500U); };
    mapping::ControlPlane plane;
    plane.take_up(context, {{}, site_settings(), site_tables()});
    plane.restore(context, state, boot);
    for (mapping::RowCursor cursor; cursor.part != mapping::RowCursor::Part::end;) {
        require(plane.rows(cursor, context.now).dump().starts_with('['), "the mappings can be shown");
    }
    plane.advance(context);
    context.now += std::chrono::hours{25};
    for (std::size_t turn = 0; turn <= state.memos.size(); ++turn) plane.advance(context);
    require(plane.registered_eids() == 0, "what was restored expires");
}

}  // namespace
}  // namespace lispgped::fuzz

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
    using namespace lispgped;
    const std::string input(data, data + size);
    for (const std::string& octets : {input, fuzz::with_checksum(input)}) {
        mapping::StoredState state;
        try {
            state = mapping::decode_state(octets);
        } catch (const std::runtime_error&) {
            continue;
        }
        fuzz::require(mapping::decode_state(mapping::encode_state(state)).memos == state.memos,
                      "it reads back");
        fuzz::restore(state, "boot");
    }
    return 0;
}
