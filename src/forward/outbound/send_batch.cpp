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
