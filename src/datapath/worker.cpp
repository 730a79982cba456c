#include "lispgped/datapath/worker.hpp"

#include <boost/asio/executor_work_guard.hpp>
#include <boost/asio/io_context.hpp>
#include <boost/asio/posix/basic_stream_descriptor.hpp>
#include <boost/asio/post.hpp>
#include <boost/asio/steady_timer.hpp>
#include <boost/lockfree/spsc_queue.hpp>
#include <pthread.h>

#include <thread>

#include "lispgped/datapath/host_watch.hpp"
#include "lispgped/forward/inbound/decapsulate.hpp"
#include "lispgped/forward/outbound/encapsulate.hpp"
#include "lispgped/forward/outbound/keepalives.hpp"
#include "lispgped/forward/relay/relayer.hpp"
#include "lispgped/host/udp/receiver.hpp"
#include "lispgped/host/udp/transmitter.hpp"

namespace lispgped::datapath {
namespace {

// One turn of a device or socket ends here, and the others get theirs.
constexpr std::size_t packets_for_one_turn = 256, octets_for_one_turn = 192 << 10;
constexpr int receives_for_one_turn = 4;
// So that a rate limit wakes the worker for several packets at a time.
constexpr std::chrono::microseconds timer_slack{250};

std::size_t lanes_for(unsigned workers) {
    return std::max<std::size_t>(8, forward::SendBatch::max_lanes / workers);
}

}  // namespace

class Worker::Loop final : forward::Io {
public:
    Loop(unsigned index, unsigned count, Summons& summons, std::size_t lanes, const Loop* model)
        : summons_(summons),
          worker_count_(count),
          transmitter_(lanes, model != nullptr ? &model->transmitter_ : nullptr) {
        context.worker = index;
        context.silent_hosts = &summons.silent_hosts;
        context.lanes = lanes;
        thread_ = std::thread([this] { io_.run(); });
        pthread_setname_np(thread_.native_handle(), ("worker-" + std::to_string(index)).c_str());
    }

    ~Loop() override {
        io_.stop();
        thread_.join();
        for (Sources* sources : {&devices_, &sockets_}) {
            for (auto& [owner, source] : *sources) source->descriptor.release();
        }
    }

    std::future<void> call(std::function<void()> task) {
        std::packaged_task<void()> packaged(std::move(task));
        auto done = packaged.get_future();
        boost::asio::post(io_, [run = std::move(packaged)]() mutable { run(); });
        return done;
    }

    void install(std::shared_ptr<const Wiring> wiring) {
        ++context.generation;
        if (wiring->devices != wiring_->devices) watch_devices(*wiring);
        if (wiring->listeners != wiring_->listeners) watch_sockets(*wiring);
        transmitter_.set_domains(wiring->domains);
        const auto& relay = wiring->tables->relay;
        transmitter_.set_relay(relay ? std::optional(relay->address.family()) : std::nullopt);
        if (relay && !relayer_) relayer_.emplace(context, decapsulator_);
        transmitter_.set_offload(wiring->offload);
        context.tables = wiring->tables.get();
        context.observer = wiring->observers.empty() ? nullptr : wiring->observers.at(context.worker).get();
        wiring_ = std::move(wiring);
        if (context.worker == 0) keepalives_.look_again();
        retry_waiting();
    }

    host::Transmitter& transmitter() { return transmitter_; }

    forward::Context context{*this};
    boost::lockfree::spsc_queue<forward::Query, boost::lockfree::capacity<1024>> queries;
    boost::lockfree::spsc_queue<ControlArrival> control_arrivals{128};

private:
    using Executor = boost::asio::io_context::executor_type;

    /// A socket, or else a tunnel's device.
    struct Source {
        boost::asio::posix::basic_stream_descriptor<Executor> descriptor;
        const host::UdpSocket* socket = nullptr;
        std::size_t tunnel = 0;
        /// Of the last wiring that was seen to have it.
        std::uint64_t generation = 0;
    };
    using Sources = forward::HashMap<const void*, std::shared_ptr<Source>>;

    void watch_devices(const Wiring& wiring) {
        for (std::size_t tunnel = 0; tunnel < wiring.devices.size(); ++tunnel) {
            const auto& device = wiring.devices[tunnel];
            if (device) watch(devices_, device.get(), device->queue(context.worker)).tunnel = tunnel;
        }
        unwatch_others(devices_);
    }

    void watch_sockets(const Wiring& wiring) {
        std::vector<host::UdpSocket*> listening;
        for (const auto& listener : wiring.listeners) {
            const auto sockets = listener->sockets();
            if (!listener->is_stand_in()) listening.push_back(&sockets[context.worker]);
            for (std::size_t index = context.worker; index < sockets.size(); index += worker_count_) {
                watch(sockets_, &sockets[index], sockets[index].fd()).socket = &sockets[index];
            }
        }
        unwatch_others(sockets_);
        transmitter_.set_listening(listening);
    }

    Source& watch(Sources& sources, const void* owner, int fd) {
        auto found = sources.find(owner);
        if (found == sources.end()) {
            found = sources.emplace(owner, std::make_shared<Source>(Source{{io_.get_executor(), fd}})).first;
            await(found->second);
        }
        found->second->generation = context.generation;
        return *found->second;
    }

    void unwatch_others(Sources& sources) const {
        erase_if(sources, [this](const auto& entry) {
            if (entry.second->generation == context.generation) return false;
            entry.second->descriptor.release();
            return true;
        });
    }

    // Asio arms the descriptor anew for each wait, so what a turn leaves behind is reported again.
    void await(std::shared_ptr<Source> source) {
        auto& descriptor = source->descriptor;
        descriptor.async_wait(
            boost::asio::posix::descriptor_base::wait_read,
            [this, ready = std::move(source)](const boost::system::error_code& error) mutable {
                if (!error && ready->descriptor.is_open() && serve(*ready)) await(std::move(ready));
            });
    }

    // False if the source will never have anything again.
    bool serve(const Source& source) {
        begin_turn();
        bool alive = true;
        if (source.socket != nullptr) {
            serve_socket(*source.socket);
        } else {
            alive = serve_device(source.tunnel);
        }
        end_turn();
        return alive;
    }

    bool serve_device(std::size_t tunnel) {
        const host::Device& device = *wiring_->devices[tunnel];
        const wire::MutableBytes room(device_buffer_.get(), octets_for_one_turn + host::Device::read_room);
        bool alive = true;
        std::size_t used = 0;
        for (std::size_t count = 0; count < packets_for_one_turn && used <= octets_for_one_turn; ++count) {
            const auto packet = device.read(context.worker, room.subspan(used));
            if (!packet) {
                alive = errno != EBADFD;
                break;
            }
            if (!packet->bytes.empty()) used = packet->bytes.data() + packet->bytes.size() - room.data();
            encapsulator_.encapsulate(context.tables->tunnels[tunnel], packet->bytes, packet->offload);
        }
        encapsulator_.flush();
        return alive;
    }

    void serve_socket(const host::UdpSocket& socket) {
        for (int round = 0; round < receives_for_one_turn; ++round) {
            for (const auto& run : receiver_.receive(socket, wiring_->offload)) {
                summons_.silent_hosts.heard(run.arrival.source.address, context.now.steady);
                if (relayer_ && relayer_->takes(run.arrival)) {
                    relayer_->relay(run.arrival, run.bytes, run.datagram_size);
                } else {
                    decapsulator_.decapsulate(run.arrival, run.bytes, run.datagram_size);
                }
            }
            if (relayer_) relayer_->flush();
            decapsulator_.flush();
            if (!receiver_.may_have_more()) return;
        }
    }

    void begin_turn() {
        context.now = {std::chrono::steady_clock::now(), std::chrono::system_clock::now().time_since_epoch()};
        encapsulator_.release_shaped();
    }

    void retry_waiting() {
        begin_turn();
        encapsulator_.retry_held();
        decapsulator_.retry_held();
        if (relayer_) relayer_->retry_held();
        keepalives_.advance();
        end_turn();
    }

    // Floods get a turn like any device or socket, behind those that are ready.
    void schedule_floods() {
        if (!encapsulator_.has_floods() || std::exchange(floods_scheduled_, true)) return;
        boost::asio::post(io_.get_executor(), [this] {
            floods_scheduled_ = false;
            begin_turn();
            encapsulator_.continue_floods();
            end_turn();
        });
    }

    void end_turn() {
        schedule_floods();
        const bool has_news = context.counters.take_news() && summons_.wants_news.exchange(false);
        if (std::exchange(has_queries_, false) || has_news) summons_.doorbell.ring();

        const auto due =
            forward::earliest(forward::earliest(encapsulator_.next_deadline(), decapsulator_.next_deadline()),
                              forward::earliest(keepalives_.next_deadline(),
                                                relayer_ ? relayer_->next_deadline() : std::nullopt));
        if (!due || (timer_due_ && *timer_due_ <= *due)) return;
        timer_due_ = due;
        timer_.expires_at(*due + timer_slack);
        timer_.async_wait([this](const boost::system::error_code& error) {
            if (error) return;
            timer_due_.reset();
            retry_waiting();
        });
    }

    void send(forward::SendBatch& batch) override { transmitter_.send(batch, context.now.steady); }

    bool send_from_data_port(const forward::Envelope& envelope, wire::Bytes octets) override {
        return transmitter_.send_from_data_port(envelope, octets);
    }

    bool write(const forward::Tunnel& tunnel, const forward::Offload& offload,
               std::span<const wire::Bytes> parts) override {
        const auto& device = wiring_->devices[tunnel.index];
        return device && device->write(offload, parts);
    }

    forward::Joining joining(const forward::Tunnel& tunnel) const override {
        const auto& device = wiring_->devices[tunnel.index];
        const auto asked = device ? device->joining().load(forward::relaxed) : forward::Joining{};
        return {asked.tcp && wiring_->device_offloads.tcp, asked.udp && wiring_->device_offloads.udp};
    }

    // A query that finds the queue full is asked again by a later packet.
    void ask(const forward::Query& query) override { has_queries_ |= queries.push(query); }

    bool pass_to_control(const forward::Arrival& arrival, wire::Bytes datagram) override {
        ControlArrival message{arrival, datagram.size()};
        if (datagram.size() > message.octets.size()) return false;
        std::ranges::copy(datagram, message.octets.begin());
        has_queries_ = true;
        return control_arrivals.push(message);
    }

    Summons& summons_;
    const unsigned worker_count_;
    std::shared_ptr<const Wiring> wiring_ = std::make_shared<Wiring>();
    forward::Encapsulator encapsulator_{context};
    forward::Decapsulator decapsulator_{context};
    /// Made when first needed.
    std::optional<forward::Relayer> relayer_;
    forward::Keepalives keepalives_{context};
    host::Transmitter transmitter_;
    host::Receiver receiver_;
    std::unique_ptr<std::uint8_t[]> device_buffer_ =
        std::make_unique_for_overwrite<std::uint8_t[]>(octets_for_one_turn + host::Device::read_room);
    bool has_queries_ = false, floods_scheduled_ = false;

    // Only the scheduler is shared with the control thread; descriptors and timers need no lock.
    boost::asio::io_context io_{BOOST_ASIO_CONCURRENCY_HINT_UNSAFE_IO};
    boost::asio::executor_work_guard<Executor> keep_running_{io_.get_executor()};
    boost::asio::basic_waitable_timer<std::chrono::steady_clock,
                                      boost::asio::wait_traits<std::chrono::steady_clock>, Executor>
        timer_{io_};
    std::optional<forward::Time> timer_due_;
    Sources devices_, sockets_;
    std::thread thread_;
};

Worker::Worker(unsigned index, unsigned count, Summons& summons, bool shares_ports, const Worker* first)
    : loop_(std::make_unique<Loop>(index, count, summons, lanes_for(shares_ports ? 1 : count),
                                   shares_ports && first != nullptr ? first->loop_.get() : nullptr)),
      host_watch_(index == 0 ? std::make_unique<HostWatch>(summons.silent_hosts) : nullptr) {}

Worker::~Worker() = default;

std::future<void> Worker::install(std::shared_ptr<const Wiring> wiring) {
    if (host_watch_) host_watch_->follow(wiring);
    return loop_->call(
        [loop = loop_.get(), next = std::move(wiring)]() mutable { loop->install(std::move(next)); });
}

std::future<void> Worker::ping() {
    return loop_->call([] {});
}

std::optional<forward::Query> Worker::take_query() {
    forward::Query query;
    return loop_->queries.pop(query) ? std::optional(query) : std::nullopt;
}

std::optional<ControlArrival> Worker::take_control() {
    std::optional<ControlArrival> taken;
    loop_->control_arrivals.consume_one([&](const ControlArrival& message) { taken = message; });
    return taken;
}

void Worker::send_control(const wire::IpAddress& from, const wire::Endpoint& to,
                          const forward::Domain& domain, std::vector<std::uint8_t> octets) {
    loop_->call([loop = loop_.get(), from, to, domain, message = std::move(octets)] {
        if (!loop->transmitter().send_control(from, to, domain, message))
            loop->context.counters.count(forward::Drop::send_failed);
    });
}

std::vector<std::uint16_t> Worker::source_ports(wire::Family family) const {
    return loop_->transmitter().source_ports(family);
}

const forward::Counters& Worker::counters() const {
    return loop_->context.counters;
}

}  // namespace lispgped::datapath
