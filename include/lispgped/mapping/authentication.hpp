#pragma once

#include <cstdint>
#include <string_view>
#include <vector>

#include "lispgped/config/settings.hpp"
#include "lispgped/wire/control/messages.hpp"

// The authentication data of Map-Register, Map-Notify and Map-Notify-Ack (RFC 9301 §5.6).
namespace lispgped::mapping {

enum class Authenticity : std::uint8_t {
    forged,
    /// The MAC ends with the last record, as RFC 9301 words it, so an xTR-ID after that proves nothing.
    records,
    whole,
};

/// Sets the algorithm's number and its full length.
void choose_algorithm(wire::Registration& message, config::Algorithm algorithm);

/// HMAC-SHA-1 with 12 or 20 octets, or HMAC-SHA-256 with 16 or 32.
bool has_known_algorithm(const wire::Registration& message);

/// The message has a known algorithm.
std::vector<std::uint8_t> encode_signed(const wire::Registration& message, std::string_view key);

/// See wire::encode_echo(). The message has a known algorithm.
std::vector<std::uint8_t> echo_signed(wire::ControlType type, const wire::Registration& message,
                                      wire::Bytes octets, std::string_view key);

/// Tells keys apart, and is too short to stand for one.
std::uint32_t fingerprint(std::string_view key);

/// `message` was parsed from `octets`.
Authenticity verify(const wire::Registration& message, wire::Bytes octets, std::string_view key);

}  // namespace lispgped::mapping
