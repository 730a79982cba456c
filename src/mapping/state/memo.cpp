#include "lispgped/mapping/state/memo.hpp"

#include <algorithm>

#include "lispgped/wire/control/lcaf.hpp"

namespace lispgped::mapping {
namespace {

// Some 70 years, so that no sum of two times overflows.
constexpr std::int64_t latest_millisecond = std::int64_t{1} << 41;

}  // namespace

MemoWriter& MemoWriter::number(std::uint64_t value, std::size_t size) {
    out_.put(value, size);
    return *this;
}

MemoWriter& MemoWriter::time(Time value) {
    return number(std::max<std::int64_t>(
        std::chrono::ceil<std::chrono::milliseconds>(value.time_since_epoch()).count(), 0));
}

MemoWriter& MemoWriter::string(std::string_view value) {
    number(value.size(), 4);
    std::ranges::copy(value, out_.zeros(value.size()).begin());
    return *this;
}

MemoWriter& MemoWriter::address(const std::optional<wire::IpAddress>& value) {
    write_locator_address(out_, value, std::nullopt);
    return *this;
}

MemoWriter& MemoWriter::eid(const std::optional<wire::Eid>& value) {
    write_eid(out_, value);
    return number(value ? value->length() : 0, 1);
}

MemoWriter& MemoWriter::record(const wire::MapRecord& value) {
    const std::vector<std::uint8_t> octets = encode(wire::MapReply{.records = {value}});
    return string({reinterpret_cast<const char*>(octets.data()), octets.size()});
}

std::string MemoWriter::text() {
    const std::vector<std::uint8_t> octets = out_.finish();
    return {octets.begin(), octets.end()};
}

Time MemoReader::time() {
    const auto milliseconds = std::clamp<std::int64_t>(read<std::int64_t>(), 0, latest_millisecond);
    return Time{std::chrono::milliseconds{milliseconds}} + shift_;
}

std::string MemoReader::string() {
    const wire::Bytes octets = take(read<std::uint32_t>());
    return {octets.begin(), octets.end()};
}

std::optional<wire::IpAddress> MemoReader::address() {
    wire::LocatorRecord locator;
    read_locator_address(*this, locator);
    return locator.address;
}

std::optional<wire::Eid> MemoReader::eid() {
    const std::optional<wire::Eid> whole = read_eid(*this).eid;
    const auto length = read<std::uint8_t>();
    return whole ? std::optional(whole->widened(length)) : std::nullopt;
}

wire::MapRecord MemoReader::record() {
    wire::ControlMessage message = wire::parse_control(take(read<std::uint32_t>()));
    auto* reply = std::get_if<wire::MapReply>(&message);
    if (reply != nullptr && reply->records.size() == 1) return std::move(reply->records[0]);
    fail(wire::ControlError::truncated);
    return {};
}

}  // namespace lispgped::mapping
