// Requests on the control socket.

#include "input.hpp"
#include "lispgped/api/control/protocol.hpp"
#include "lispgped/config/text/unicode.hpp"

namespace lispgped::fuzz {
namespace {

void answer_request(std::string_view line) {
    api::Request request;
    try {
        request = api::parse_request(line);
    } catch (const api::BadRequest& refusal) {
        const auto answer = api::error_line(refusal.what(), true);
        require(answer.ends_with('\n') && config::is_printable(answer.substr(0, answer.size() - 1)),
                "a refusal is one printable line");
        return;
    }
    const auto written = api::request_line(request);
    require(written.size() > api::max_request_size || api::parse_request(written) == request,
            "a request reads back as it was written");
}

}  // namespace
}  // namespace lispgped::fuzz

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
    lispgped::fuzz::answer_request(lispgped::fuzz::as_text(data, size));
    return 0;
}
