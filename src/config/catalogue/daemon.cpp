#include "lispgped/config/catalogue/parts.hpp"
#include "lispgped/config/names.hpp"

namespace lispgped::config::catalogue {

std::vector<KeySet> daemon_keys() {
    KeySet daemon{
        .name = "daemon", .place = "under daemon", .heading = "Daemon", .introduction = "Under `daemon`."};
    daemon.keys = {
        {"socket", shape("socket-path"), default_socket,
         "The control socket: a path of at most 107 octets. A change needs a restart."},
        {"state", shape("directory").or_word("auto").or_none(), "auto",
         "The directory in which nonces and registrations outlast a restart. `auto` is `$STATE_DIRECTORY`, "
         "which the unit sets to `/var/lib/lispgped`, or else none. A change needs a restart."},
        {"log-level", choice(log_level_names), "info", "{choices}."},
        {"log-ecn", boolean(), "true",
         "Log the ECN combinations that RFC 6040 calls unexpected. They are counted either way."},
        {"workers", number(1, max_workers).or_word("auto"), "auto",
         "Threads that forward: {range}, or `auto`. A change needs a restart."},
        {"offload", boolean().or_word("auto").or_word("off"), "auto",
         "`auto` uses each kernel offload that works. `off` moves one packet for each system call."},
        {"fast-path", boolean().or_word("auto").or_word("off"), "off",
         "`auto` keeps plain traffic in the kernel, where it can. A change needs a restart."},
        {"metrics", shape("endpoint").or_none(), "none",
         "Serve Prometheus text at `/metrics` on this address and port, such as `127.0.0.1:9341` or "
         "`[::1]:9341`. There is no authentication."},
    };
    return {daemon};
}

}  // namespace lispgped::config::catalogue
