#include "lispgped/forward/outbound/send_batch.hpp"

#include <algorithm>

namespace lispgped::forward {
namespace {

bool can_take(const Train& train, const Envelope& envelope, const Datagram& datagram) {
    const std::size_t segment_size = train.first->size();
    return train.envelope == envelope && !envelope.fragment && train.last->size() == segment_size &&
           datagram.size() <= segment_size && train.count < SendBatch::max_train_count &&
           train.size + datagram.size() <= SendBatch::max_train_size;
}

}  // namespace

Observation observation_of(const Train& train, const Datagram& datagram, const Now& now) {
    const Envelope& envelope = train.envelope;
    const Locator& locator = *envelope.locator;
    return {.sent = true,
            // The relay's instances are no tunnels.
            .tunnel = datagram.packet != nullptr ? envelope.tunnel : nullptr,
            .source = {envelope.path->local.value_or(wire::IpAddress::any(locator.endpoint.address.family())),
                       train.source_port},
            .destination = locator.endpoint,
            .traffic_class = envelope.marks.traffic_class,
            .ttl = envelope.marks.ttl,
            .flow_label = envelope.flow_label,
            .zero_checksum = envelope.peer->treatment->policy.zero_checksum.send,
            .dialect = locator.dialect,
            .head = datagram.head,
            .body = datagram.body,
            .drop = datagram.drop,
            .time = now.wall};
}

SendBatch::SendBatch() : heads_(64 << 10) {
    datagrams_.reserve(max_datagrams);
    trains_.reserve(max_datagrams);
    ordered_.reserve(max_datagrams);
}

wire::MutableBytes SendBatch::allocate_head(std::size_t size) {
    heads_used_ += size;
    return std::span(heads_).subspan(heads_used_ - size, size);
}

void SendBatch::add(const Envelope& envelope, const Datagram& datagram) {
    Datagram& added = datagrams_.emplace_back(datagram);
    Train*& train = last_in_lane_[envelope.lane];
    if (train != nullptr && can_take(*train, envelope, added)) {
        train->last->next = &added;
    } else {
        train = &trains_.emplace_back(Train{.envelope = envelope, .first = &added});
    }
    train->last = &added;
    train->count += 1;
    train->size += added.size();
}

std::span<Train* const> SendBatch::trains() {
    if (ordered_.size() != trains_.size()) {
        ordered_.clear();
        for (Train& train : trains_) ordered_.push_back(&train);
        std::ranges::sort(ordered_, {}, [](Train* train) { return std::pair(train->envelope.lane, train); });
    }
    return ordered_;
}

void SendBatch::clear() {
    heads_used_ = 0;
    datagrams_.clear();
    trains_.clear();
    ordered_.clear();
    last_in_lane_ = {};
}

}  // namespace lispgped::forward
