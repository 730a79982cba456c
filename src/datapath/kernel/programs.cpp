#include "lispgped/datapath/kernel/programs.hpp"

#include <fcntl.h>
#include <netinet/in.h>
#include <sys/mman.h>
#include <sys/socket.h>

#include <algorithm>
#include <bit>
#include <stdexcept>

#include "lispgped/host/udp/socket.hpp"

#ifdef LISPGPED_HAS_BPF
#include <bpf/bpf.h>
#include <bpf/libbpf.h>
#endif

namespace lispgped::datapath::kernel {

fp_address address_of(const wire::IpAddress& address) {
    std::array<std::uint8_t, 16> octets{};
    address.write(octets);
    return std::bit_cast<fp_address>(octets);
}

#ifdef LISPGPED_HAS_BPF

extern const unsigned char bpf_object_octets[];
extern const unsigned bpf_object_size;

namespace {

// Processors that count in one cache line slow each other, but memory is not to grow with both.
std::uint32_t tallies_for_each(std::uint32_t peer_slots) {
    constexpr std::uint32_t most_tallies = 1 << 18;
    const auto processors = static_cast<std::uint32_t>(std::max(libbpf_num_possible_cpus(), 1));
    return std::min(std::bit_ceil(processors), std::bit_floor(std::max(most_tallies / peer_slots, 1U)));
}

}  // namespace

void Map::update(const void* key, const void* value) const {
    if (bpf_map_update_elem(fd_, key, value, BPF_ANY) != 0) host::fail("write to a BPF map");
}

void Map::remove(const void* key) const {
    bpf_map_delete_elem(fd_, key);
}

Programs::Programs(std::uint32_t peer_slots) : tallies_for_a_peer(tallies_for_each(peer_slots)) {
    // The verifier's account of a refusal runs to thousands of lines.
    if (std::getenv("LISPGPED_BPF_LOG") == nullptr) libbpf_set_print(nullptr);
    bpf_object* object = bpf_object__open_mem(bpf_object_octets, bpf_object_size, nullptr);
    if (object == nullptr) host::fail("read the BPF programs");
    held_.emplace_back(object, bpf_object__close);

    const auto map = [&](const char* name) { return bpf_object__find_map_by_name(object, name); };
    bpf_map__set_max_entries(map("peers"), peer_slots);
    bpf_map__set_max_entries(map("paths"), 2 * peer_slots);
    bpf_map__set_max_entries(map("tallies"), peer_slots * tallies_for_a_peer);
    if (const int error = -bpf_object__load(object)) {
        host::fail(error, error == EPERM ? "load BPF programs, which needs CAP_BPF and the bpf system call"
                                         : "load BPF programs, which needs Linux 6.1 or later");
    }

    const auto program = [&](const char* name) {
        return bpf_program__fd(bpf_object__find_program_by_name(object, name));
    };
    send = program("lispgped_send");
    accept = program("lispgped_accept");
    sort4_ = program("lispgped_sort4");
    sort6_ = program("lispgped_sort6");
    divert_ = program("lispgped_divert");

    const auto named = [&](const char* name) { return Map(bpf_map__fd(map(name))); };
    peers = named("peers");
    prefixes = named("prefixes");
    tunnels_by_link = named("tunnels_by_link");
    tunnels_by_iid = named("tunnels_by_iid");
    vrfs = named("vrfs");
    listeners = named("listeners");

    const auto share = [&]<typename Entry>(const char* name, std::span<Entry>& entries) {
        const std::size_t count = bpf_map__max_entries(map(name)), size = count * sizeof(Entry);
        void* memory = mmap(nullptr, size, PROT_READ | PROT_WRITE, MAP_SHARED, bpf_map__fd(map(name)), 0);
        if (memory == MAP_FAILED) host::fail("map a BPF array");
        held_.emplace_back(memory, [size](void* mapped) { munmap(mapped, size); });
        entries = {static_cast<Entry*>(memory), count};
    };
    share("board", board);
    share("paths", paths);
    share("tallies", tallies);
    board[fp_tallies_for_a_peer] = tallies_for_a_peer;
    board[fp_no_carrier_matters] = 1;
}

std::vector<host::Descriptor> Programs::divert() const {
    std::vector<host::Descriptor> held;
    for (const auto& [family, program] : {std::pair(AF_INET, sort4_), std::pair(AF_INET6, sort6_)}) {
        host::Descriptor raw(socket(family, SOCK_RAW | SOCK_CLOEXEC, IPPROTO_UDP));
        if (!raw && errno == EAFNOSUPPORT) continue;
        if (!raw) host::fail("open a raw socket, which needs CAP_NET_RAW");
        if (!host::set_option(raw.get(), SOL_SOCKET, SO_ATTACH_BPF, program))
            host::fail("attach a BPF filter");
        held.push_back(std::move(raw));
    }
    const auto home = host::Descriptor::opened(open("/proc/thread-self/ns/net", O_RDONLY | O_CLOEXEC),
                                               "open the network namespace");
    held.push_back(host::Descriptor::opened(bpf_link_create(divert_, home.get(), BPF_SK_LOOKUP, nullptr),
                                            "attach a BPF program to socket lookup"));
    return held;
}

#else

void Map::update(const void*, const void*) const {}
void Map::remove(const void*) const {}

Programs::Programs(std::uint32_t) {
    throw std::runtime_error("this lispgped was built without clang or libbpf");
}

std::vector<host::Descriptor> Programs::divert() const {
    return {};
}

#endif

}  // namespace lispgped::datapath::kernel
