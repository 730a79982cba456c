#pragma once

#include <memory>

#include "lispgped/host/names/answer.hpp"

namespace lispgped::host {

/// Asks getaddrinfo, which alone knows every NSS source, on a few threads that live while there is work.
/// Names that are likely to time out have a lane of their own.
class LibraryLookups {
public:
    enum class Lane : std::uint8_t { prompt, doubtful };

    LibraryLookups();
    LibraryLookups(const LibraryLookups&) = delete;
    LibraryLookups& operator=(const LibraryLookups&) = delete;
    ~LibraryLookups();

    /// Does nothing for a name that is being asked for already.
    void ask(const std::string& name, Lane lane);
    /// Moves a name that still waits to the prompt lane.
    void hasten(const std::string& name);

    /// Readable when there are answers.
    int fd() const;
    std::vector<std::pair<std::string, NameAnswer>> take_answers();

private:
    /// Shared with the threads, which may outlive us: getaddrinfo cannot be interrupted.
    struct Desk;
    std::shared_ptr<Desk> desk_;
};

}  // namespace lispgped::host
