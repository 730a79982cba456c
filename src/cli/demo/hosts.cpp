#include "lispgped/cli/demo/hosts.hpp"

#include <fcntl.h>
#include <fmt/core.h>
#include <nlohmann/json.hpp>
#include <poll.h>
#include <sched.h>
#include <sys/mount.h>
#include <sys/prctl.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <sys/wait.h>
#include <unistd.h>

#include <array>
#include <csignal>
#include <cstring>
#include <fstream>
#include <utility>

#include "lispgped/cli/views/terminal.hpp"

namespace lispgped::cli::demos {
namespace {

/// Covered by a private mount. Not /tmp, where the program or its libraries may be.
constexpr const char* scratch = "/run";

void write_text(const std::string& path, const std::string& text) {
    const host::Descriptor file(
        checked(open(path.c_str(), O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC, 0600), path.c_str()));
    checked(write(file.get(), text.data(), text.size()), path.c_str());
}

host::Descriptor current_namespace() {
    return host::Descriptor(
        checked(open("/proc/thread-self/ns/net", O_RDONLY | O_CLOEXEC), "open our namespace"));
}

/// Puts the calling thread back into the network namespace in which this was made.
class Homecoming {
public:
    ~Homecoming() { setns(home_.get(), CLONE_NEWNET); }

private:
    host::Descriptor home_ = current_namespace();
};

/// Moves the calling thread into a new namespace, which is cabled to the switch of its present one.
host::Descriptor step_behind_switch(const std::string& port) {
    host::Descriptor made;
    {
        const Homecoming homecoming;
        checked(unshare(CLONE_NEWNET), "make a network namespace");
        made = current_namespace();
    }
    add_cable(port, made.get());
    checked(setns(made.get(), CLONE_NEWNET), "enter a network namespace");
    return made;
}

void become_root_of_a_user_namespace() {
    const auto user = geteuid();
    const auto group = getegid();
    checked(unshare(CLONE_NEWUSER), "the demo needs root where user namespaces are not allowed: unshare");
    write_text("/proc/self/setgroups", "deny");
    write_text("/proc/self/uid_map", fmt::format("0 {} 1", user));
    write_text("/proc/self/gid_map", fmt::format("0 {} 1", group));
}

bool ended_well(pid_t child) {
    int status = 0;
    checked(waitpid(child, &status, 0), "wait for lispgped");
    return WIFEXITED(status) && WEXITSTATUS(status) == 0;
}

bool has_ended(pid_t child) {
    siginfo_t status{};
    return waitid(P_PID, child, &status, WEXITED | WNOHANG | WNOWAIT) != 0 || status.si_pid != 0;
}

}  // namespace

void isolate() {
    const host::Descriptor tun(checked(open("/dev/net/tun", O_RDWR | O_CLOEXEC),
                                       "the demo needs /dev/net/tun, and root unless it is open to all"));
    constexpr int kinds = CLONE_NEWNET | CLONE_NEWNS;
    if (unshare(kinds) != 0) {
        become_root_of_a_user_namespace();
        checked(unshare(kinds), "the demo needs root here: make namespaces");
    }
    checked(mount(nullptr, "/", nullptr, MS_REC | MS_PRIVATE, nullptr), "keep the demo's mounts private");
    checked(mount("demo", scratch, "tmpfs", 0, "mode=0700"), "mount the demo's files");
    add_switch();
}

Host::Host(std::string name, const std::string& rloc, const std::string& configuration, Place place)
    : name_(std::move(name)) {
    {
        const Homecoming homecoming;
        namespace_ = step_behind_switch(name_);
        configure_underlay(rloc);
        if (place == Place::behind_nat) {
            write_text("/proc/sys/net/ipv4/ip_forward", "1");
            become_nat();
            nat_namespace_ = std::exchange(namespace_, step_behind_switch(name_));
            configure_private_underlay();
        }
    }
    write_configuration(configuration);
    start();
}

Host::~Host() {
    if (daemon_ == 0) return;
    kill(daemon_, SIGKILL);
    waitpid(daemon_, nullptr, 0);
}

std::string Host::path(const char* suffix) const {
    return fmt::format("{}/{}.{}", scratch, name_, suffix);
}

host::Descriptor Host::socket(int family, int type, int protocol) const {
    const Homecoming homecoming;
    checked(setns(namespace_.get(), CLONE_NEWNET), "enter a network namespace");
    host::Descriptor opened(checked(::socket(family, type | SOCK_CLOEXEC, protocol), "open a socket"));
    const timeval limit{.tv_sec = patience.count()};
    for (const int option : {SO_RCVTIMEO, SO_SNDTIMEO}) {
        checked(setsockopt(opened.get(), SOL_SOCKET, option, &limit, sizeof limit), "set a time limit");
    }
    return opened;
}

void Host::write_configuration(const std::string& configuration) const {
    write_text(path("yaml"), configuration);
}

pid_t Host::spawn(std::vector<std::string> words, int output) const {
    words.insert(words.begin(), "lispgped");
    words.insert(words.end(), {"--socket", path("control")});
    std::vector<char*> arguments(words.size() + 1);
    for (std::size_t at = 0; at < words.size(); ++at) arguments[at] = words[at].data();

    std::fflush(stdout);
    const pid_t parent = getpid();
    const pid_t child = checked(fork(), "start lispgped");
    if (child != 0) return child;
    // The demo has no other thread at this point, so the child may call anything.
    const bool prepared = prctl(PR_SET_PDEATHSIG, SIGKILL) == 0 && getppid() == parent &&
                          setns(namespace_.get(), CLONE_NEWNET) == 0 && dup2(output, STDOUT_FILENO) >= 0 &&
                          dup2(output, STDERR_FILENO) >= 0 &&
                          setenv("NOTIFY_SOCKET", path("notify").c_str(), 1) == 0;
    if (prepared) execv("/proc/self/exe", arguments.data());
    std::perror("start lispgped");
    _exit(1);
}

void Host::start() {
    const host::Descriptor notices = socket(AF_UNIX, SOCK_DGRAM);
    sockaddr_un address{.sun_family = AF_UNIX};
    path("notify").copy(address.sun_path, sizeof address.sun_path - 1);
    checked(bind(notices.get(), reinterpret_cast<const sockaddr*>(&address), sizeof address), "bind");
    const host::Descriptor log(
        checked(open(path("log").c_str(), O_WRONLY | O_CREAT | O_APPEND | O_CLOEXEC, 0600), "open a log"));
    daemon_ = spawn({"run", "-c", path("yaml")}, log.get());

    const auto deadline = std::chrono::steady_clock::now() + patience;
    while (!has_ended(daemon_) && std::chrono::steady_clock::now() < deadline) {
        pollfd waiting{.fd = notices.get(), .events = POLLIN};
        std::array<char, 1024> notice{};
        if (poll(&waiting, 1, 50) <= 0) continue;
        checked(recv(notices.get(), notice.data(), notice.size() - 1, 0), "hear from lispgped");
        if (std::strstr(notice.data(), "READY=1") != nullptr) return;
    }
    print_log();
    throw std::runtime_error(name_ + ": the daemon did not start");
}

void Host::print_log() const {
    std::ifstream log(path("log"));
    for (std::string line; std::getline(log, line);) complain(name_ + ": " + line);
}

void Host::command(const std::vector<std::string>& words) const {
    std::string shown = name_ + "# lispgped";
    for (const std::string& word : words) shown += " " + word;
    fmt::print("\n{}\n", styled(shown, Style::bold));
    if (!ended_well(spawn(words, STDOUT_FILENO))) throw std::runtime_error(shown + ": failed");
}

Json Host::show(const std::string& view) const {
    return Connection({.socket = path("control")}).ask({.command = api::Command::show, .view = view});
}

void Host::restart(const std::string& configuration) {
    stop();
    unlink(path("notify").c_str());
    write_configuration(configuration);
    start();
}

void Host::stop() {
    checked(kill(daemon_, SIGTERM), "stop lispgped");
    if (!ended_well(std::exchange(daemon_, 0))) throw std::runtime_error(name_ + ": the daemon ended badly");
}

}  // namespace lispgped::cli::demos
