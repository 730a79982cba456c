#include "lispgped/mapping/authentication.hpp"

#include <openssl/crypto.h>
#include <openssl/evp.h>
#include <openssl/hmac.h>

#include <algorithm>
#include <optional>

namespace lispgped::mapping {
namespace {

constexpr std::uint8_t hmac_sha1 = 1;
constexpr std::uint8_t hmac_sha256 = 2;
constexpr std::size_t digest_offset = wire::Registration::authentication_offset;

using Digest = std::array<std::uint8_t, EVP_MAX_MD_SIZE>;

/// None where the host's crypto policy forbids the algorithm.
std::optional<Digest> digest_of(std::uint8_t algorithm, wire::Bytes zeroed, std::string_view key) {
    Digest digest{};
    if (HMAC(algorithm == hmac_sha1 ? EVP_sha1() : EVP_sha256(), key.data(), static_cast<int>(key.size()),
             zeroed.data(), zeroed.size(), digest.data(), nullptr) == nullptr) {
        return std::nullopt;
    }
    return digest;
}

std::vector<std::uint8_t> with_digest(std::vector<std::uint8_t> octets, const wire::Registration& message,
                                      std::string_view key) {
    std::fill_n(octets.begin() + digest_offset, message.authentication_length, 0);
    if (const auto digest = digest_of(message.algorithm, octets, key))
        std::copy_n(digest->begin(), message.authentication_length, octets.begin() + digest_offset);
    return octets;
}

}  // namespace

void choose_algorithm(wire::Registration& message, config::Algorithm algorithm) {
    const bool sha1 = algorithm == config::Algorithm::sha1;
    message.algorithm = sha1 ? hmac_sha1 : hmac_sha256;
    message.authentication_length = sha1 ? 20 : 32;
}

bool has_known_algorithm(const wire::Registration& message) {
    const unsigned length = message.authentication_length;
    return (message.algorithm == hmac_sha1 && (length == 12 || length == 20)) ||
           (message.algorithm == hmac_sha256 && (length == 16 || length == 32));
}

std::vector<std::uint8_t> encode_signed(const wire::Registration& message, std::string_view key) {
    return with_digest(wire::encode(message), message, key);
}

std::vector<std::uint8_t> echo_signed(wire::ControlType type, const wire::Registration& message,
                                      wire::Bytes octets, std::string_view key) {
    return with_digest(wire::encode_echo(type, message, octets), message, key);
}

std::uint32_t fingerprint(std::string_view key) {
    return wire::load24(digest_of(hmac_sha256, std::array<std::uint8_t, 1>{}, key).value_or(Digest{}), 0);
}

Authenticity verify(const wire::Registration& message, wire::Bytes octets, std::string_view key) {
    if (!has_known_algorithm(message)) return Authenticity::forged;
    std::vector<std::uint8_t> zeroed(octets.begin(), octets.end());
    std::fill_n(zeroed.begin() + digest_offset, message.authentication_length, 0);

    const auto matches = [&](std::size_t size) {
        const auto digest = digest_of(message.algorithm, wire::Bytes{zeroed}.first(size), key);
        return digest &&
               CRYPTO_memcmp(digest->data(), &octets[digest_offset], message.authentication_length) == 0;
    };
    if (matches(octets.size())) return Authenticity::whole;
    if (message.records_end < octets.size() && matches(message.records_end)) return Authenticity::records;
    return Authenticity::forged;
}

}  // namespace lispgped::mapping
