#pragma once

#include <cstddef>
#include <cstdint>

// Where the flags of RFC 9301 §5 sit.
namespace lispgped::wire::control_bits {

// In a message's first word.
inline constexpr unsigned type_shift = 28;
inline constexpr std::uint32_t record_count = 0xff;

inline constexpr std::uint32_t request_authoritative = 1U << 27;
inline constexpr std::uint32_t request_map_data = 1U << 26;
inline constexpr std::uint32_t request_probe = 1U << 25;
inline constexpr std::uint32_t request_solicit = 1U << 24;
inline constexpr std::uint32_t request_proxy_itr = 1U << 23;
inline constexpr std::uint32_t request_solicited = 1U << 22;
inline constexpr std::uint32_t request_dont_reply = 1U << 13;
inline constexpr unsigned itr_rloc_count_shift = 8;
inline constexpr std::uint32_t itr_rloc_count = 0x1f;

inline constexpr std::uint32_t reply_probe = 1U << 27;
inline constexpr std::uint32_t reply_echo_nonce = 1U << 26;

inline constexpr std::uint32_t register_proxy_reply = 1U << 27;
inline constexpr std::uint32_t register_identity = 1U << 25;
inline constexpr std::uint32_t register_use_ttl = 1U << 11;
inline constexpr std::uint32_t register_merge = 1U << 10;
inline constexpr std::uint32_t register_want_notify = 1U << 8;
/// Reserved in RFC 9301; routers that echo the xTR-ID in a Map-Notify set it.
inline constexpr std::uint32_t notify_identity = 1U << 27;

inline constexpr std::uint32_t encapsulated_security = 1U << 27;
/// Where Open Overlay Router has it. The draft's own place for it has since gone to RFC 9301.
inline constexpr std::uint32_t encapsulated_for_relay = 1U << 22;

inline constexpr std::uint32_t info_reply = 1U << 27;

// In a record.
inline constexpr unsigned action_shift = 13;
inline constexpr std::uint32_t record_authoritative = 1U << 12;
inline constexpr std::uint16_t map_version = 0xfff;

// In a locator.
inline constexpr std::uint32_t locator_local = 4;
inline constexpr std::uint32_t locator_probed = 2;
inline constexpr std::uint32_t locator_reachable = 1;

// Inside an Encapsulated Control Message.
inline constexpr std::size_t inner_ipv4_size = 20;
inline constexpr std::size_t inner_udp_size = 8;
inline constexpr std::uint8_t inner_protocol = 17;

}  // namespace lispgped::wire::control_bits
