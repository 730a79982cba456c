#include "lispgped/config/catalogue/parts.hpp"
#include "lispgped/config/names.hpp"

namespace lispgped::config::catalogue {

std::vector<KeySet> outer_header_keys() {
    KeySet dscp{.name = "dscp", .place = "under dscp"};
    dscp.keys = {
        {"model", choice(model_names).or_word("auto"), "auto",
         "`pipe` sets the outer DSCP by the keys below and leaves the inner alone. `uniform` copies it out "
         "on entry and back in on exit. `auto` is pipe for P=1 and uniform for P=0. A `value`, `map` or "
         "`pcp` without `model` means `pipe`."},
        {"value", shape("codepoint").or_word("inherit"), "0",
         "The outer DSCP where no map applies, or `inherit` to copy the inner."},
        {"map", shape("codepoint").by("codepoint-key", 64), "none",
         "Inner DSCP to outer DSCP, such as `{ef: cs5}`."},
        {"pcp", shape("codepoint").by("priority-key", 8), "none",
         "802.1Q priority to outer DSCP, such as `{5: ef}`. Wins over `map`.", tap_only},
    };

    KeySet ttl{.name = "ttl", .place = "under ttl"};
    ttl.keys = {
        {"model", choice(model_names).or_word("auto"), "auto",
         "`pipe` sends `value`. `uniform` copies the inner TTL out, and on exit keeps the smaller of the "
         "two; frames and NSH packets always get `value`. `auto` is pipe for P=1 and uniform for P=0. A "
         "`value` without `model` means `pipe`."},
        {"value", number(1, 255), "64", "The outer TTL, {range}."},
    };

    KeySet zero_checksum{.name = "zero-checksum", .place = "under zero-checksum"};
    zero_checksum.keys = {
        {"send", boolean(), "false", "Send a zero checksum."},
        {"accept", boolean(), "false",
         "Accept a zero checksum over IPv6, as RFC 9300 routers send by default. Over IPv4 it is always "
         "accepted."},
    };
    return {dscp, ttl, zero_checksum};
}

}  // namespace lispgped::config::catalogue
