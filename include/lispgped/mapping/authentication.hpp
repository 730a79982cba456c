#pragma once

#include <cstdint>
#include <string_view>
#include <vector>

#include "lispgped/config/settings.hpp"
#include "lispgped/wire/control/messages.hpp"

// The authentication data of Map-Register, Map-Notify and Map-Notify-Ack (RFC 9301 §5.6), and of the Info
// messages.
namespace lispgped::mapping {

inline constexpr std::uint8_t hmac_sha1 = 1, hmac_sha256 = 2;

enum class Authenticity : std::uint8_t {
    forged,
    /// The MAC ends with the last record, as RFC 9301 words it, so an xTR-ID after that proves nothing.
    records,
    whole,
};

/// Sets the Key ID, the algorithm's number and its full length.
template <typename Message>
void choose_signing(Message& message, const config::Registrar& server) {
    const bool sha1 = server.algorithm == config::Algorithm::sha1;
    message.key_id = server.key_id;
    message.algorithm = sha1 ? hmac_sha1 : hmac_sha256;
    message.authentication_length = sha1 ? 20 : 32;
}

/// HMAC-SHA-1 with 12 or 20 octets, or HMAC-SHA-256 with 16 or 32.
template <typename Message>
bool has_known_algorithm(const Message& message) {
    const unsigned length = message.authentication_length;
    return (message.algorithm == hmac_sha1 && (length == 12 || length == 20)) ||
           (message.algorithm == hmac_sha256 && (length == 16 || length == 32));
}

/// The message has a known algorithm.
std::vector<std::uint8_t> encode_signed(const wire::Registration& message, std::string_view key);
std::vector<std::uint8_t> encode_signed(const wire::NatInfo& message, std::string_view key);

/// See wire::encode_echo(). The message has a known algorithm.
std::vector<std::uint8_t> echo_signed(wire::ControlType type, const wire::Registration& message,
                                      wire::Bytes octets, std::string_view key);

/// Tells keys apart, and is too short to stand for one.
std::uint32_t fingerprint(std::string_view key);

/// `message` was parsed from `octets`.
Authenticity verify(const wire::Registration& message, wire::Bytes octets, std::string_view key);
Authenticity verify(const wire::NatInfo& message, wire::Bytes octets, std::string_view key);

}  // namespace lispgped::mapping
