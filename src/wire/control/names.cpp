#include "lispgped/wire/control/messages.hpp"

namespace lispgped::wire {

std::string_view name(ControlType type) {
    switch (type) {
        case ControlType::map_request:
            return "map-request";
        case ControlType::map_reply:
            return "map-reply";
        case ControlType::map_register:
            return "map-register";
        case ControlType::map_notify:
            return "map-notify";
        case ControlType::map_notify_ack:
            return "map-notify-ack";
        case ControlType::nat_info:
            return "info";
        case ControlType::encapsulated:
            return "encapsulated-control";
    }
    return "unknown";
}

std::string_view name(ControlError error) {
    constexpr std::array<std::string_view, 9> names{"truncated",       "unknown-type",      "unknown-afi",
                                                    "unknown-lcaf",    "nested-lcaf",       "bad-lcaf-length",
                                                    "bad-mask-length", "bad-encapsulation", "lisp-sec"};
    return names[static_cast<std::size_t>(error)];
}

std::string_view name(MapAction action) {
    constexpr std::array<std::string_view, 6> names{"no-action", "natively-forward",   "send-map-request",
                                                    "drop",      "drop-policy-denied", "drop-auth-failure"};
    const auto index = static_cast<std::size_t>(action);
    return index < names.size() ? names[index] : "unassigned";
}

}  // namespace lispgped::wire
