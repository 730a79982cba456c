#include "lispgped/wire/checksum.hpp"

#ifdef __x86_64__
#include <immintrin.h>
#endif

#include <bit>
#include <cstring>

namespace lispgped::wire {
namespace {

// The sum is taken in the processor's byte order and swapped once (RFC 1071 section 2).
std::uint16_t from_native_sum(std::uint64_t native) {
    const auto folded = fold(native);
    if constexpr (std::endian::native == std::endian::big) return folded;
    return static_cast<std::uint16_t>(folded << 8 | folded >> 8);
}

template <typename Word>
std::uint64_t take_word(Bytes& bytes) {
    Word word = 0;
    std::memcpy(&word, bytes.data(), sizeof word);
    bytes = bytes.subspan(sizeof word);
    return word;
}

std::uint64_t native_sum(Bytes bytes) {
    std::uint64_t total = 0;
    while (bytes.size() >= 4) total += take_word<std::uint32_t>(bytes);
    if (bytes.size() >= 2) total += take_word<std::uint16_t>(bytes);
    if (!bytes.empty()) total += std::endian::native == std::endian::big ? bytes[0] << 8 : bytes[0];
    return total;
}

#ifdef __x86_64__
// Each lane adds whole 32-bit words, wrapping, and also their high halves alone. The sum of the low
// halves is then the difference, which saves masking them out in the loop.
__attribute__((target("avx2"))) std::uint64_t native_sum_avx2(Bytes bytes) {
    __m256i words = _mm256_setzero_si256();
    __m256i highs = words;
    std::size_t at = 0;
#pragma GCC unroll 4
    for (; at + 32 <= bytes.size(); at += 32) {
        const __m256i block = _mm256_loadu_si256(reinterpret_cast<const __m256i*>(&bytes[at]));
        words = _mm256_add_epi32(words, block);
        highs = _mm256_add_epi32(highs, _mm256_srli_epi32(block, 16));
    }
    const __m256i lows = _mm256_sub_epi32(words, _mm256_slli_epi32(highs, 16));
    std::array<std::uint32_t, 8> lanes{};
    _mm256_storeu_si256(reinterpret_cast<__m256i*>(lanes.data()), _mm256_add_epi32(lows, highs));
    std::uint64_t total = native_sum(bytes.subspan(at));
    for (const auto lane : lanes) total += lane;
    return total;
}
#endif

}  // namespace

std::uint16_t portable_sum(Bytes bytes) {
    return from_native_sum(native_sum(bytes));
}

std::uint16_t sum(Bytes bytes) {
#ifdef __x86_64__
    if (bytes.size() >= 128 && __builtin_cpu_supports("avx2")) return from_native_sum(native_sum_avx2(bytes));
#endif
    return portable_sum(bytes);
}

}  // namespace lispgped::wire
