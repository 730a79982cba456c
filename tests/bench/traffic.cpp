// The benchmark's UDP tools, for rates at which iperf3 would be the bottleneck. Each ends by itself.
//
//   bench_traffic flood ADDRESS SECONDS SIZE SEGMENTS FLOWS
//   bench_traffic sink SECONDS SEGMENTS        prints the payload octets received a second
//   bench_traffic echo SECONDS
//   bench_traffic ping ADDRESS SECONDS         prints each round trip in nanoseconds
#include <arpa/inet.h>
#include <netinet/udp.h>
#include <sys/socket.h>

#include <algorithm>
#include <array>
#include <chrono>
#include <cstdio>
#include <random>
#include <string>
#include <system_error>
#include <thread>
#include <vector>

namespace {

using Clock = std::chrono::steady_clock;
using Seconds = std::chrono::duration<double>;
using namespace std::chrono_literals;

constexpr std::uint16_t port = 5300;
constexpr unsigned batch = 64;
/// Flows differ in their destination address, by this much. paths.py lays its prefixes out to match.
constexpr std::uint32_t flow_stride = 32;
/// Not measured: queues fill and token buckets drain.
constexpr auto warm_up = 150ms;

void check(long result, const char* doing) {
    if (result < 0) throw std::system_error(errno, std::generic_category(), doing);
}

template <typename Value>
void set_option(int socket, int level, int name, const Value& value) {
    check(setsockopt(socket, level, name, &value, sizeof value), "setsockopt");
}

sockaddr_in endpoint(const std::string& address, std::uint32_t offset = 0) {
    sockaddr_in result{.sin_family = AF_INET, .sin_port = htons(port)};
    if (inet_pton(AF_INET, address.c_str(), &result.sin_addr) != 1) throw std::invalid_argument(address);
    result.sin_addr.s_addr = htonl(ntohl(result.sin_addr.s_addr) + offset);
    return result;
}

int open_socket() {
    const int opened = socket(AF_INET, SOCK_DGRAM, 0);
    check(opened, "socket");
    set_option(opened, SOL_SOCKET, SO_RCVTIMEO, timeval{.tv_sec = 2});
    return opened;
}

int open_listener() {
    const int opened = open_socket();
    const sockaddr_in any = endpoint("0.0.0.0");
    set_option(opened, SOL_SOCKET, SO_RCVBUFFORCE, 8 << 20);
    check(bind(opened, reinterpret_cast<const sockaddr*>(&any), sizeof any), "bind");
    return opened;
}

void say_ready() {
    std::puts("ready");
    std::fflush(stdout);
}

void flood(const std::string& address, Seconds duration, int size, int segments, std::uint32_t flows) {
    std::vector<sockaddr_in> destinations(flows);
    for (std::uint32_t flow = 0; flow < flows; ++flow)
        destinations[flow] = endpoint(address, flow * flow_stride);
    // In address order, each lookup would find the one before it in the cache.
    std::shuffle(destinations.begin(), destinations.end(), std::mt19937(9305));

    const int sender = open_socket();
    if (segments > 1) set_option(sender, SOL_UDP, UDP_SEGMENT, size);
    std::vector<char> payload(size * segments, 'x');
    iovec data{payload.data(), payload.size()};
    std::array<mmsghdr, batch> messages{};
    std::size_t next = 0;
    for (const auto end = Clock::now() + duration + 2 * warm_up; Clock::now() < end;) {
        for (mmsghdr& message : messages) {
            message.msg_hdr = {&destinations[next++ % flows], sizeof(sockaddr_in), &data, 1};
        }
        check(sendmmsg(sender, messages.data(), batch, 0), "sendmmsg");
    }
}

void sink(Seconds duration, int segments) {
    const int receiver = open_listener();
    // Programs that send with UDP_SEGMENT receive with UDP_GRO; ordinary ones use neither.
    if (segments > 1) set_option(receiver, SOL_UDP, UDP_GRO, 1);
    std::vector<char> buffer(65536);
    iovec data{buffer.data(), buffer.size()};
    std::array<mmsghdr, batch> messages{};
    for (mmsghdr& message : messages) message.msg_hdr = {nullptr, 0, &data, 1};
    say_ready();

    check(recv(receiver, buffer.data(), buffer.size(), 0), "wait for the first packet");
    const auto begin = Clock::now() + warm_up;
    double octets = 0;
    for (;;) {
        const int count = recvmmsg(receiver, messages.data(), batch, MSG_DONTWAIT, nullptr);
        // Waking a blocked reader for each packet would cost more than carrying the packet.
        if (count < static_cast<int>(batch)) std::this_thread::sleep_for(500us);
        const auto now = Clock::now();
        if (now >= begin + duration) break;
        if (now < begin) continue;
        for (int index = 0; index < count; ++index) octets += messages[index].msg_len;
    }
    std::printf("%f\n", octets / duration.count());
}

void echo(Seconds duration) {
    const int server = open_listener();
    say_ready();
    std::array<char, 64> buffer{};
    for (const auto end = Clock::now() + duration; Clock::now() < end;) {
        sockaddr client{};
        socklen_t length = sizeof client;
        const auto size = recvfrom(server, buffer.data(), buffer.size(), 0, &client, &length);
        if (size > 0) check(sendto(server, buffer.data(), size, 0, &client, length), "sendto");
    }
}

void ping(const std::string& address, Seconds duration) {
    const int client = open_socket();
    const sockaddr_in server = endpoint(address);
    check(connect(client, reinterpret_cast<const sockaddr*>(&server), sizeof server), "connect");
    std::array<char, 64> buffer{};
    std::vector<std::chrono::nanoseconds> trips;
    for (const auto end = Clock::now() + duration; Clock::now() < end;) {
        // Long enough for everything on the path to have gone to sleep.
        std::this_thread::sleep_for(1ms);
        const auto sent = Clock::now();
        check(send(client, buffer.data(), buffer.size(), 0), "send");
        check(recv(client, buffer.data(), buffer.size(), 0), "wait for the echo");
        trips.push_back(Clock::now() - sent);
    }
    for (const auto trip : trips) std::printf("%lld\n", static_cast<long long>(trip.count()));
}

void dispatch(const std::vector<std::string>& words) {
    const auto seconds = [&](std::size_t at) { return Seconds(std::stod(words.at(at))); };
    const auto number = [&](std::size_t at) { return std::max(1, std::stoi(words.at(at))); };
    const std::string& verb = words.at(1);
    if (verb == "flood") return flood(words.at(2), seconds(3), number(4), number(5), number(6));
    if (verb == "sink") return sink(seconds(2), number(3));
    if (verb == "echo") return echo(seconds(2));
    if (verb == "ping") return ping(words.at(2), seconds(3));
    throw std::invalid_argument("unknown verb " + verb);
}

}  // namespace

int main(int argc, char** argv) {
    try {
        dispatch({argv, argv + argc});
        return 0;
    } catch (const std::exception& error) {
        std::fprintf(stderr, "bench_traffic: %s\n", error.what());
        return 1;
    }
}
