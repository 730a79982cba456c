#pragma once

#include <cstdint>
#include <optional>
#include <vector>

#include "lispgped/wire/control/messages.hpp"

namespace lispgped::wire {

/// Reads fields in order. After the first failure it yields zeros, so a parser checks once, at the end.
class FieldReader {
public:
    explicit FieldReader(Bytes bytes) : rest_(bytes) {}

    /// Empty on failure.
    Bytes take(std::size_t size) {
        if (size > rest_.size()) fail(ControlError::truncated);
        if (error_) return {};
        const Bytes taken = rest_.first(size);
        rest_ = rest_.subspan(size);
        return taken;
    }
    template <typename Number>
    Number read() {
        std::uint64_t number = 0;
        for (const std::uint8_t octet : take(sizeof(Number))) number = number << 8 | octet;
        return static_cast<Number>(number);
    }

    void fail(ControlError error) { error_ = error_.value_or(error); }
    /// Forgets the failure, and all that follows it.
    void give_up() { *this = FieldReader{{}}; }
    std::optional<ControlError> error() const { return error_; }
    std::size_t remaining() const { return rest_.size(); }

private:
    Bytes rest_;
    std::optional<ControlError> error_;
};

class FieldWriter {
public:
    /// The low `size` octets of the number.
    void put(std::uint64_t number, std::size_t size) {
        while (size-- > 0) octets_.push_back(static_cast<std::uint8_t>(number >> (8 * size)));
    }
    void put(Bytes bytes) {
        for (const std::uint8_t octet : bytes) octets_.push_back(octet);
    }
    void put(const IpAddress& address) { address.write(zeros(address.size())); }
    MutableBytes zeros(std::size_t size) {
        octets_.resize(octets_.size() + size);
        return MutableBytes{octets_}.last(size);
    }
    std::vector<std::uint8_t> finish() { return std::move(octets_); }

private:
    std::vector<std::uint8_t> octets_;
};

}  // namespace lispgped::wire
