#pragma once

#include <deque>
#include <string>
#include <vector>

#include "lispgped/host/descriptor.hpp"

namespace lispgped::host {

/// Named groups of descriptors, held open as unread messages in a pair of Unix sockets. Whoever holds the
/// pair holds them all.
class Shelf {
public:
    struct Group {
        std::string name;
        std::vector<Descriptor> descriptors;
    };

    /// An empty one.
    Shelf();
    /// From ends() of an earlier process. `found` gets copies of what lies on it.
    Shelf(std::vector<Descriptor> ends, std::vector<Group>& found);

    std::vector<int> ends() const { return numbers_of(ends_); }
    bool has_room() const;
    /// False if the kernel refuses.
    bool put(const std::string& name, const std::vector<int>& descriptors);
    /// Its descriptors are let go before this returns.
    void remove(const std::string& name);

private:
    static std::vector<int> numbers_of(const std::vector<Descriptor>& descriptors);
    /// Without a name if there is none.
    Group peek() const;

    /// One to write to, and one to read from.
    std::vector<Descriptor> ends_;
    /// In the order of the messages.
    std::deque<std::string> names_;
};

}  // namespace lispgped::host
