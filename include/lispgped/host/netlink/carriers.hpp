#pragma once

#include <atomic>
#include <deque>

#include "lispgped/forward/tables/way.hpp"

namespace lispgped::host {

/// A carrier for each link that a way has used. One thread adds to it, and any may search it, without a lock.
class Carriers {
public:
    forward::Carrier* find(unsigned link) const {
        for (Node* node = newest_.load(); node != nullptr; node = node->older) {
            if (node->link == link) return &node->carrier;
        }
        return nullptr;
    }

    forward::Carrier& of(unsigned link) {
        if (forward::Carrier* known = find(link)) return *known;
        Node& node = nodes_.emplace_back();
        node.link = link;
        node.older = newest_.load();
        newest_.store(&node);
        return node.carrier;
    }

private:
    struct Node {
        unsigned link = 0;
        forward::Carrier carrier;
        Node* older = nullptr;
    };

    std::deque<Node> nodes_;
    std::atomic<Node*> newest_{nullptr};
};

}  // namespace lispgped::host
