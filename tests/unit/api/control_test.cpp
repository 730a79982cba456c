#include <doctest/doctest.h>
#include <rapidcheck.h>

#include <algorithm>

#include "lispgped/api/control/protocol.hpp"
#include "lispgped/api/control/seats.hpp"

TEST_CASE("a request is read from its line") {
    using namespace lispgped::api;
    CHECK(parse_request(R"({"command": "show"})") == Request{Command::show});
    CHECK(parse_request("{\"address\":\"::1\",\"tunnel\":\"blue\",\"command\":\"lookup\"}\r\n") ==
          Request{.command = Command::lookup, .tunnel = "blue", .address = "::1"});
    CHECK(request_line({.command = Command::probe, .tunnel = "a\nb", .peer = "p"}) ==
          "{\"command\":\"probe\",\"tunnel\":\"a\\nb\",\"peer\":\"p\"}\n");
}

TEST_CASE("a malformed request is refused with its fault") {
    using namespace lispgped::api;
    const std::vector<std::pair<std::string, const char*>> rows{
        {"", "a JSON object"},
        {"[]", "a JSON object"},
        {"{}", "a JSON object"},
        {R"({"command":"show"} x)", "a JSON object"},
        {std::string(R"({"command":"show"})") + '\0' + "x", "a JSON object"},
        {"{\"command\":\"\xff\"}", "a JSON object"},
        {R"({"command":1e999})", "a JSON object"},
        {R"({"command":"halt"})", "unknown command"},
        {R"({"command":"show","veiw":"peers"})", "unknown key"},
        {R"({"command":"show","view":7})", "must be strings"},
        {std::string(4000, '['), "must be strings"},
        {std::string(5000, ' '), "4096 octets"},
    };
    for (const auto& row : rows) {
        CAPTURE(row.first);
        std::string refusal;
        try {
            parse_request(row.first);
        } catch (const BadRequest& error) {
            refusal = error.what();
        }
        CHECK(refusal.find(row.second) != std::string::npos);
    }
}

TEST_CASE("an error is one line of printable ASCII, whatever it quotes") {
    CHECK(rc::check([](const std::string& message) {
        const std::string line = lispgped::api::error_line(message, true);
        RC_ASSERT(line.back() == '\n');
        RC_ASSERT(std::all_of(line.begin(), line.end() - 1,
                              [](char octet) { return octet >= ' ' && octet <= '~'; }));
    }));
}

TEST_CASE("a newcomer takes the seat of the oldest client that stalls") {
    lispgped::api::Seats seats(2);
    std::string hung_up;
    const auto sit = [&](char name) { return seats.take([&hung_up, name] { hung_up += name; }); };
    auto a = sit('a');
    const auto b = sit('b');
    a->reserved = true;
    const auto c = sit('c');
    CHECK(hung_up == "b");

    c->reserved = true;
    CHECK(sit('d') == nullptr);
    a.reset();
    const auto e = sit('e');
    CHECK(hung_up == "b");
    seats.hang_up_on_all();
    CHECK(hung_up == "bce");
}
