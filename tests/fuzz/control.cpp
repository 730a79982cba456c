// Control messages, through every role of the control plane and through the describer.
// `where`: the sender, and above it seconds that pass first. `how`: the flags below.

#include <nlohmann/json.hpp>

#include "input.hpp"
#include "lispgped/config/text/unicode.hpp"
#include "lispgped/mapping/authentication.hpp"
#include "lispgped/mapping/control_plane.hpp"
#include "lispgped/mapping/describe.hpp"
#include "site.hpp"

namespace lispgped::fuzz {
namespace {

// No mutation finds a nonce or a MAC, so an input may ask for the right ones.
constexpr unsigned with_nonce = 1;
constexpr unsigned with_mac = 2;
// It goes, encapsulated, to the relay; or comes from one, as a data packet.
constexpr unsigned to_relay = 4;
constexpr unsigned from_relay = 8;
constexpr std::size_t nonce_at = 4;

class Conversation {
public:
    Conversation() {
        context_.now = start_time;
        context_.route_source = [](const wire::IpAddress& remote, const auto&) {
            return std::optional(local_address(remote));
        };
        const auto tables = site_tables();
        plane_.take_up(context_, {{}, site_settings(), tables});
        plane_.ask(context_, {.tunnel = tables->by_name("ip")->state->id,
                              .iid = wire::Iid{1},
                              .remote = *wire::Prefix::parse("10.9.0.1"),
                              .local = *wire::Prefix::parse("10.1.0.1")});
        settle();
        require(request_nonce_ != 0, "a request awaits its reply");
    }

    void hear(Record& record) {
        context_.now += std::chrono::seconds{record.where / 16};
        if (record.has(with_nonce)) answer_nonce(record.octets);
        if (record.has(with_mac)) sign(record.octets);
        require(config::is_printable(mapping::describe(record.octets).at("summary").get<std::string>()),
                "a summary is printable");
        const auto sender = remote_address(record.where);
        const wire::Endpoint from{sender, wire::control_port};
        const wire::EncapsulatedControl wrapped{
            from, {local_address(sender), wire::control_port}, record.octets};
        if (record.has(to_relay))
            record.octets = record.has(from_relay) ? encode_data_control(wrapped) : encode(wrapped);
        const mapping::Arrival arrival{from, local_address(sender), record.octets};
        record.has(from_relay) ? plane_.receive_data(context_, arrival) : plane_.receive(context_, arrival);
        settle();
    }

    void finish() {
        for (mapping::RowCursor cursor; cursor.part != mapping::RowCursor::Part::end;) {
            require(plane_.rows(cursor, context_.now).dump().starts_with('['), "the mappings can be shown");
        }
        context_.now += std::chrono::hours{1};
        settle();
    }

private:
    void settle() {
        plane_.advance(context_);
        while (plane_.has_news()) plane_.take_news();
        require(plane_.deadline() > context_.now, "the control plane does not spin");
        for (const auto& datagram : context_.datagrams) remember(datagram.octets);
        for (const auto& note : context_.notes)
            require(config::is_printable(note.text), "a log line is printable");
        context_.datagrams.clear();
        context_.notes.clear();
    }

    void remember(wire::Bytes sent) {
        const bool is_data = sent[0] >> 4 == 0;
        const auto message = is_data ? wire::parse_data_control(sent) : wire::parse_control(sent);
        require(!std::holds_alternative<wire::ControlError>(message), "what we send is well formed");
        if (const auto* request = std::get_if<wire::MapRequest>(&message)) probe_nonce_ = request->nonce;
        if (const auto* registration = std::get_if<wire::Registration>(&message)) {
            (registration->type == wire::ControlType::map_register ? register_nonce_ : notify_nonce_) =
                registration->nonce;
        }
        if (const auto* info = std::get_if<wire::NatInfo>(&message); info != nullptr && !info->reply)
            info_nonce_ = info->nonce;
        // It may be someone else's request that the map server passes on.
        if (const auto* wrapped = std::get_if<wire::EncapsulatedControl>(&message)) {
            const auto inner = wire::parse_control(wrapped->message);
            if (const auto* request = std::get_if<wire::MapRequest>(&inner)) request_nonce_ = request->nonce;
        }
    }

    void answer_nonce(wire::MutableBytes octets) const {
        const auto message = wire::parse_control(octets);
        if (const auto* reply = std::get_if<wire::MapReply>(&message)) {
            wire::store64(octets, nonce_at, reply->probe ? probe_nonce_ : request_nonce_);
        } else if (std::holds_alternative<wire::NatInfo>(message)) {
            wire::store64(octets, nonce_at, info_nonce_);
        } else if (const auto* registration = std::get_if<wire::Registration>(&message)) {
            wire::store64(
                octets, nonce_at,
                registration->type == wire::ControlType::map_notify_ack ? notify_nonce_ : register_nonce_);
        }
    }

    static void sign(std::vector<std::uint8_t>& octets) {
        const auto message = wire::parse_control(octets);
        const auto sign_if = [&](const auto* read) {
            if (read != nullptr && mapping::has_known_algorithm(*read))
                octets = mapping::encode_signed(*read, "fuzz");
        };
        sign_if(std::get_if<wire::Registration>(&message));
        sign_if(std::get_if<wire::NatInfo>(&message));
    }

    mapping::Context context_;
    mapping::ControlPlane plane_;
    std::uint64_t request_nonce_ = 0;
    std::uint64_t probe_nonce_ = 0;
    std::uint64_t register_nonce_ = 0;
    std::uint64_t notify_nonce_ = 0;
    std::uint64_t info_nonce_ = 0;
};

}  // namespace
}  // namespace lispgped::fuzz

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
    lispgped::fuzz::Conversation conversation;
    for (auto& record : lispgped::fuzz::split_records({data, size})) conversation.hear(record);
    conversation.finish();
    return 0;
}
