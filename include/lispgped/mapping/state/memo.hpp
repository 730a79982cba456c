#pragma once

#include <string>

#include "lispgped/mapping/timing.hpp"
#include "lispgped/wire/control/fields.hpp"

namespace lispgped::mapping {

/// One thing that is to outlast the process, in place of any earlier one with that key.
struct Memo {
    std::string key;
    /// Empty: forget all whose keys begin with this one.
    std::string value;
    bool operator==(const Memo&) const = default;
};

/// The first octet of a key. These are in the state file, so they never change.
enum class MemoKind : std::uint8_t { own_nonce = 1, site_nonce = 2, claims = 3, requester = 4, warm_up = 5 };

class MemoWriter {
public:
    MemoWriter& number(std::uint64_t value, std::size_t size = 8);
    MemoWriter& time(Time value);
    MemoWriter& string(std::string_view value);
    MemoWriter& address(const std::optional<wire::IpAddress>& value);
    MemoWriter& eid(const std::optional<wire::Eid>& value);
    MemoWriter& record(const wire::MapRecord& value);
    std::string text();

private:
    wire::FieldWriter out_;
};

inline MemoWriter memo_key(MemoKind kind) {
    return MemoWriter().number(static_cast<std::uint8_t>(kind), 1);
}

/// After a failure it yields empty values, so that a reader checks once, at the end.
class MemoReader : public wire::FieldReader {
public:
    /// `shift` is added to each time.
    explicit MemoReader(std::string_view text, Interval shift = {})
        : FieldReader({reinterpret_cast<const std::uint8_t*>(text.data()), text.size()}), shift_(shift) {}

    Time time();
    std::string string();
    std::optional<wire::IpAddress> address();
    std::optional<wire::Eid> eid();
    wire::MapRecord record();

private:
    Interval shift_;
};

}  // namespace lispgped::mapping
