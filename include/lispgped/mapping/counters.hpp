#pragma once

#include <array>
#include <cstdint>

#include "lispgped/forward/drop.hpp"

// Every reason not to act on a control message, or not to ask. The first nine follow wire::ControlError.
// The names are a promise: add to them, and never change one.
// clang-format off
#define LISPGPED_REFUSALS(X)                                                                                  \
    X(truncated, "truncated", "the message ends before its last record")                                      \
    X(unknown_type, "unknown-type", "a message type that we do not implement")                                \
    X(unknown_afi, "unknown-afi", "an address of a family that we do not know")                               \
    X(unknown_lcaf, "unknown-lcaf", "an EID in an LCAF other than Instance ID")                               \
    X(nested_lcaf, "nested-lcaf", "an LCAF inside an LCAF")                                                   \
    X(bad_lcaf_length, "bad-lcaf-length", "an LCAF's length does not match its contents")                     \
    X(bad_mask_length, "bad-mask-length", "a prefix is longer than its address")                              \
    X(bad_encapsulation, "bad-encapsulation", "an encapsulated message is not one plain Map-Request in UDP")  \
    X(lisp_sec, "lisp-sec", "an encapsulated message uses LISP-SEC, which is not supported")                  \
    X(wrong_role, "wrong-role", "the message is for a role that this address does not have")                  \
    X(unknown_algorithm, "unknown-algorithm", "authentication other than HMAC-SHA-1 or HMAC-SHA-256")         \
    X(wrong_key, "wrong-key", "the authentication data does not match the key")                               \
    X(replay, "replay", "a signed message's nonce is not above its sender's last")                            \
    X(outside_site, "outside-site", "a Map-Register names an EID that its site may not register")             \
    X(stale_version, "stale-version", "a Map-Register has an older map version than the registered one")      \
    X(registration_limit, "registration-limit", "too many EIDs, stations, members or locators")    \
    X(not_for_relay, "not-for-relay", "a Map-Register came for the relay without its address or an xTR-ID")    \
    X(unknown_nonce, "unknown-nonce", "an answer whose nonce we did not send, or no longer wait for")         \
    X(unrelated_record, "unrelated-record", "a record in a Map-Reply does not cover what we asked for")       \
    X(not_our_eid, "not-our-eid", "a Map-Request for an EID that we do not register")                         \
    X(no_itr_rloc, "no-itr-rloc", "a Map-Request names no address and port that we may answer")               \
    X(forwarding_loop, "forwarding-loop", "a Map-Request that we forwarded came back")                        \
    X(reply_limit, "reply-limit", "too many Map-Requests from one requester")                                 \
    X(request_limit, "request-limit", "a lookup was not started, because too many are under way")             \
    X(cache_full, "cache-full", "a negative record was not kept, because positive ones fill the cache")

#define LISPGPED_ACTIVITIES(X)                                                                                \
    X(request_sent, "map-request-sent", "Map-Requests sent to a resolver")                                    \
    X(request_unanswered, "map-request-unanswered", "Map-Requests that got no usable answer in time")         \
    X(reply_received, "map-reply-received", "answers to our Map-Requests")                                    \
    X(reply_sent, "map-reply-sent", "Map-Requests that we answered")                                          \
    X(request_forwarded, "map-request-forwarded", "Map-Requests that the map server passed to an ETR")        \
    X(register_sent, "map-register-sent", "Map-Registers sent")                                               \
    X(register_accepted, "map-register-accepted", "Map-Registers that the map server accepted")               \
    X(notify_received, "map-notify-received", "authentic Map-Notifies")                                       \
    X(registration_expired, "registration-expired", "registrations that were not renewed in time")            \
    X(notify_sent, "map-notify-sent", "Map-Notifies that told of a move, or of a segment's members")          \
    X(station_left, "station-left", "stations that we let go of, as another site registered them")            \
    X(info_sent, "info-request-sent", "times that we asked a map server whether we are behind NAT")           \
    X(info_answered, "info-request-answered", "times that the map server told a router its public address")   \
    X(smr_sent, "smr-sent", "Solicit-Map-Requests sent")                                                      \
    X(smr_received, "smr-received", "Solicit-Map-Requests received")                                          \
    X(probe_sent, "probe-sent", "RLOC probes sent")                                                           \
    X(probe_reply_received, "probe-reply-received", "answers to our RLOC probes")                             \
    X(probe_answered, "probe-answered", "RLOC probes that we answered")                                       \
    X(size_probe_sent, "size-probe-sent", "probes sent to check the size that a path takes")                  \
    X(rloc_down, "rloc-down", "times that an RLOC stopped answering probes")                                  \
    X(cache_evicted, "cache-evicted", "mappings removed early to make room")                                  \
    X(send_failed, "send-failed", "control messages that the kernel would not send")
// clang-format on

namespace lispgped::mapping {

#define LISPGPED_AS_ENUMERATOR(id, name, help) id,
#define LISPGPED_AS_NAME(id, name, help) forward::CounterName{name, help},
enum class Refusal : std::uint8_t { LISPGPED_REFUSALS(LISPGPED_AS_ENUMERATOR) };
enum class Activity : std::uint8_t { LISPGPED_ACTIVITIES(LISPGPED_AS_ENUMERATOR) };
inline constexpr std::array refusal_names{LISPGPED_REFUSALS(LISPGPED_AS_NAME)};
inline constexpr std::array activity_names{LISPGPED_ACTIVITIES(LISPGPED_AS_NAME)};
#undef LISPGPED_AS_ENUMERATOR
#undef LISPGPED_AS_NAME

struct Counters {
    std::array<std::uint64_t, refusal_names.size()> refusals{};
    std::array<std::uint64_t, activity_names.size()> activities{};

    std::uint64_t& operator[](Refusal refusal) { return refusals[static_cast<std::size_t>(refusal)]; }
    std::uint64_t& operator[](Activity activity) { return activities[static_cast<std::size_t>(activity)]; }
};

}  // namespace lispgped::mapping
