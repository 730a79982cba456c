#include "lispgped/config/catalogue/parts.hpp"

namespace lispgped::config::catalogue {

std::vector<KeySet> shim_keys() {
    const auto shim_protocol = hexadecimal(0x80, 0xff);

    KeySet shim{.name = "shim", .place = "in an item of shims", .example = R"({"protocol": 254})"};
    shim.keys = {
        {"protocol", shim_protocol, required,
         "Its Next Protocol, {range}. 0xFE and 0xFF are for experiments."},
        {"type", number(0, 255), "0", "Its Type, {range}."},
        {"data", shape("hex-words"), "", "Its content in hex digits: whole 4-octet words."},
    };

    KeySet ioam{.name = "ioam", .place = "under ioam"};
    ioam.keys = {
        {"namespace", number(0, 0xffff), "0", "The IOAM namespace, {range}."},
        {"protocol", shim_protocol, "0x81",
         "The shim's Next Protocol, {range}. RFC 9305 assigns none, so both ends must agree."},
    };

    KeySet signals{.name = "signals", .place = "under signals", .example = R"({"protocol": 254})"};
    signals.keys = {
        {"protocol", hexadecimal(0xfe, 0xff), required,
         "The shim's Next Protocol, {range}: those that RFC 9305 keeps for experiments. Both ends must "
         "agree."},
    };
    return {shim, ioam, signals};
}

}  // namespace lispgped::config::catalogue
