#pragma once

#include <boost/asio/write.hpp>

#include <functional>
#include <memory>

#include "lispgped/api/stream.hpp"

namespace lispgped::api {

/// Writes `text` and then the stream, a turn's worth at a time. `progress` precedes each write, and `done` is
/// told whether all went out. The callbacks must keep the socket alive.
template <typename Socket>
struct StreamSender : std::enable_shared_from_this<StreamSender<Socket>> {
    StreamSender(Socket& to, std::string first, Stream rest, std::function<void()> on_progress,
                 std::function<void(bool)> on_done)
        : socket(to),
          text(std::move(first)),
          stream(std::move(rest)),
          progress(std::move(on_progress)),
          done(std::move(on_done)) {}

    void send() {
        bool has_more = false;
        try {
            has_more = stream.read(text);
        } catch (const std::exception&) {
            return done(false);
        }
        progress();
        boost::asio::async_write(socket, boost::asio::buffer(text),
                                 [self = this->shared_from_this(), has_more](auto error, std::size_t) {
                                     if (error || !has_more) return self->done(!error);
                                     self->text.clear();
                                     self->send();
                                 });
    }

    Socket& socket;
    std::string text;
    Stream stream;
    std::function<void()> progress;
    std::function<void(bool)> done;
};

}  // namespace lispgped::api
