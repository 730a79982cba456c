#include "lispgped/mapping/authentication.hpp"

#include <openssl/crypto.h>
#include <openssl/evp.h>
#include <openssl/hmac.h>

#include <algorithm>
#include <optional>

namespace lispgped::mapping {
namespace {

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

template <typename Message>
std::vector<std::uint8_t> with_digest(std::vector<std::uint8_t> octets, const Message& message,
                                      std::string_view key) {
    std::fill_n(octets.begin() + digest_offset, message.authentication_length, 0);
    if (const auto digest = digest_of(message.algorithm, octets, key))
        std::copy_n(digest->begin(), message.authentication_length, octets.begin() + digest_offset);
    return octets;
}

/// Whether the MAC is that of the first `size` octets.
template <typename Message>
bool has_digest(const Message& message, wire::Bytes octets, std::size_t size, std::string_view key) {
    if (!has_known_algorithm(message)) return false;
    std::vector<std::uint8_t> zeroed(octets.begin(), octets.begin() + static_cast<std::ptrdiff_t>(size));
    std::fill_n(zeroed.begin() + digest_offset, message.authentication_length, 0);
    const auto digest = digest_of(message.algorithm, zeroed, key);
    return digest &&
           CRYPTO_memcmp(digest->data(), &octets[digest_offset], message.authentication_length) == 0;
}

}  // namespace

std::vector<std::uint8_t> encode_signed(const wire::NatInfo& message, std::string_view key) {
    return with_digest(wire::encode(message), message, key);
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
    if (has_digest(message, octets, octets.size(), key)) return Authenticity::whole;
    const bool has_more = message.records_end < octets.size();
    return has_more && has_digest(message, octets, message.records_end, key) ? Authenticity::records
                                                                             : Authenticity::forged;
}

Authenticity verify(const wire::NatInfo& message, wire::Bytes octets, std::string_view key) {
    return has_digest(message, octets, octets.size(), key) ? Authenticity::whole : Authenticity::forged;
}

}  // namespace lispgped::mapping
