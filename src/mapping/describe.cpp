#include "lispgped/mapping/describe.hpp"

#include <fmt/core.h>
#include <nlohmann/json.hpp>

#include <initializer_list>
#include <utility>

namespace lispgped::mapping {
namespace {

using Description = nlohmann::ordered_json;

/// Collects a message's fields and its summary side by side.
class Describer {
public:
    explicit Describer(wire::ControlType type) : summary_(name(type)) { fields_["type"] = summary_; }

    void operator()(wire::ControlError error) {
        fields_["error"] = name(error);
        summary_ += fmt::format(" malformed: {}", name(error));
    }

    void operator()(const wire::MapRequest& request) {
        head(request.nonce, {{"authoritative", request.authoritative},
                             {"probe", request.probe},
                             {"smr", request.solicit},
                             {"pitr", request.proxy_itr},
                             {"smr-invoked", request.solicited},
                             {"dont-map-reply", request.dont_reply}});
        fields_["source-eid"] = request.source ? Description(request.source->to_string()) : Description();
        Description& eids = fields_["eids"] = Description::array();
        for (const wire::Eid& eid : request.eids) {
            eids.push_back({{"iid", value(eid.iid())}, {"eid", eid.to_string()}});
            summary_ += fmt::format(" for [{}]{}", value(eid.iid()), eid.to_string());
        }
        Description& rlocs = fields_["itr-rlocs"] = Description::array();
        for (const wire::IpAddress& rloc : request.itr_rlocs) {
            summary_ += (rlocs.empty() ? " reply to " : ",") + rloc.to_string();
            rlocs.push_back(rloc.to_string());
        }
        if (request.source_record) add(*request.source_record);
    }

    void operator()(const wire::MapReply& reply) {
        head(reply.nonce, {{"probe", reply.probe}, {"echo-nonce", reply.echo_nonce}});
        for (const wire::MapRecord& record : reply.records) add(record);
    }

    void operator()(const wire::Registration& message) {
        head(message.nonce, {{"proxy-reply", message.proxy_reply},
                             {"use-ttl", message.use_ttl},
                             {"merge", message.merge},
                             {"want-map-notify", message.want_notify}});
        add_signing(message);
        for (const wire::MapRecord& record : message.records) add(record);
        if (message.identity) {
            fields_["xtr-id"] = wire::to_hex(message.identity->xtr_id);
            fields_["site-id"] = fmt::format("{:016x}", message.identity->site_id);
            summary_ += "; xtr-id " + wire::to_hex(message.identity->xtr_id);
        }
        if (message.identity_missing) {
            constexpr const char* note = "claims an xTR-ID that it lacks";
            fields_["note"] = note;
            summary_ += fmt::format("; {}", note);
        }
    }

    void operator()(const wire::NatInfo& info) {
        fields_["type"] = summary_ = info.reply ? "info-reply" : "info-request";
        head(info.nonce, {});
        add_signing(info);
        fields_["iid"] = value(info.eid.iid());
        fields_["eid"] = info.eid.to_string();
        summary_ += fmt::format(" for [{}]{}", value(info.eid.iid()), info.eid.to_string());
        if (!info.reply) return;
        fields_["ttl-minutes"] = info.ttl_minutes;
        fields_["seen-as"] = info.reply->router.to_string();
        summary_ += "; seen as " + info.reply->router.to_string();
        Description& relays = fields_["relays"] = Description::array();
        for (const wire::IpAddress& relay : info.reply->relays) {
            summary_ += (relays.empty() ? ", relays " : ",") + relay.to_string();
            relays.push_back(relay.to_string());
        }
    }

    void operator()(const wire::EncapsulatedControl& encapsulated) {
        fields_["inner-source"] = encapsulated.source.to_string();
        fields_["inner-destination"] = encapsulated.destination.to_string();
        const Description& inner = fields_["message"] = describe(encapsulated.message);
        summary_ = "encapsulated " + inner["summary"].get<std::string>();
    }

    Description finish() {
        fields_["summary"] = summary_;
        return std::move(fields_);
    }

private:
    template <typename Message>
    void add_signing(const Message& message) {
        constexpr std::array algorithms{"none", "sha1", "sha256", "sha256-hkdf"};
        fields_["key-id"] = message.key_id;
        fields_["algorithm"] =
            message.algorithm < algorithms.size() ? algorithms[message.algorithm] : "unknown";
        fields_["authentication-length"] = message.authentication_length;
    }

    void head(std::uint64_t nonce, std::initializer_list<std::pair<const char*, bool>> flags) {
        Description& set = fields_["flags"] = Description::array();
        for (const auto& [flag, is_set] : flags) {
            if (!is_set) continue;
            set.push_back(flag);
            summary_ += fmt::format(" {}", flag);
        }
        // As text, because many JSON readers keep only 53 bits of a number.
        fields_["nonce"] = fmt::format("{:016x}", nonce);
        summary_ += fmt::format(" nonce {:016x}", nonce);
        fields_["records"] = Description::array();
    }

    void add(const wire::MapRecord& record) {
        fields_["records"].push_back(describe(record));
        summary_ += fmt::format("; [{}]{} ttl {}m", value(record.eid.iid()), record.eid.to_string(),
                                record.ttl_minutes);
        if (record.locators.empty()) summary_ += fmt::format(" {}", name(record.action));
        const char* separator = " at ";
        for (const wire::LocatorRecord& locator : record.locators) {
            summary_ += fmt::format("{}{}{}", std::exchange(separator, ","),
                                    locator.address ? locator.address->to_string() : "?",
                                    locator.speaks_gpe() ? "(gpe)" : "");
        }
    }

    Description fields_;
    std::string summary_;
};

}  // namespace

nlohmann::ordered_json describe(wire::Bytes message) {
    Describer describer{static_cast<wire::ControlType>(message.empty() ? 0 : message[0] >> 4)};
    std::visit(describer, wire::parse_control(message));
    return describer.finish();
}

nlohmann::ordered_json describe(const wire::MapRecord& record) {
    Description locators = Description::array();
    for (const wire::LocatorRecord& locator : record.locators) {
        locators.push_back(
            {{"address", locator.address ? Description(locator.address->to_string()) : Description()},
             {"priority", locator.priority},
             {"weight", locator.weight},
             {"multicast-priority", locator.multicast_priority},
             {"multicast-weight", locator.multicast_weight},
             {"local", locator.local},
             {"probed", locator.probed},
             {"reachable", locator.reachable},
             {"gpe", locator.speaks_gpe()}});
    }
    return {{"iid", value(record.eid.iid())},        {"eid", record.eid.to_string()},
            {"ttl-minutes", record.ttl_minutes},     {"action", name(record.action)},
            {"authoritative", record.authoritative}, {"map-version", record.version},
            {"locators", std::move(locators)}};
}

}  // namespace lispgped::mapping
