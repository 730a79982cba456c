#pragma once

#include <doctest/doctest.h>

#include "lispgped/forward/inbound/decapsulate.hpp"
#include "lispgped/forward/outbound/encapsulate.hpp"
#include "reference.hpp"
#include "tables.hpp"

namespace lispgped::test {

/// One worker's forwarding at 192.0.2.1, with whatever comes out of it written down.
class Site final : public forward::Io {
public:
    struct Write {
        forward::Offload offload;
        Octets packet;
    };

    explicit Site(std::string_view configuration) {
        context.now.steady += std::chrono::hours(1);
        reload(configuration);
    }

    void reload(std::string_view configuration) {
        tables_ = loader.load(configuration, context.now.steady);
        context.tables = tables_.get();
        ++context.generation;
    }

    const forward::Tunnel& tunnel() const { return tables_->tunnels.at(0); }

    /// Takes the datagrams in as one batch; as GRO would, those of one size in a row make a run.
    void receive(const std::vector<Octets>& datagrams, wire::TrafficClass outer = {}) {
        std::vector<std::pair<Octets, std::size_t>> runs;
        for (const Octets& datagram : datagrams) {
            if (runs.empty() || datagram.size() > runs.back().second ||
                runs.back().first.size() % runs.back().second != 0) {
                runs.emplace_back(Octets{}, datagram.size());
            }
            runs.back().first = joined(std::move(runs.back().first), datagram);
        }
        for (auto& [run, datagram_size] : runs) decapsulator.decapsulate(arrival(outer), run, datagram_size);
        decapsulator.flush();
    }

    static forward::Arrival arrival(wire::TrafficClass outer = {}) {
        return {{address("192.0.2.2"), 50000}, {address("192.0.2.1"), 4341}, outer, 64};
    }

    forward::Totals totals() const {
        forward::Totals sum;
        context.counters.add_to(sum);
        return sum;
    }

    void send(forward::SendBatch& batch) override {
        for (const forward::Train* train : batch.trains()) {
            sends += 1;
            for (const auto* each = train->first; each != nullptr; each = each->next) {
                sent.push_back(joined({each->head.begin(), each->head.end()}, each->body));
            }
        }
    }

    bool send_from_data_port(const forward::Envelope& /*envelope*/, wire::Bytes octets) override {
        sent.emplace_back(octets.begin(), octets.end());
        return true;
    }

    bool write(const forward::Tunnel& /*tunnel*/, const forward::Offload& offload,
               std::span<const wire::Bytes> parts) override {
        if (refuses_super_packets && offload.segments != forward::Offload::Segments::none) return false;
        Octets packet;
        for (const wire::Bytes part : parts) packet = joined(std::move(packet), part);
        written.push_back({offload, packet});
        return true;
    }

    forward::Joining joining(const forward::Tunnel& /*tunnel*/) const override { return {true, true}; }

    void ask(const forward::Query& /*query*/) override { FAIL("there is no mapping system to ask"); }

    Loader loader;
    forward::Context context{*this};
    forward::Encapsulator encapsulator{context};
    forward::Decapsulator decapsulator{context};
    bool refuses_super_packets = false;
    std::size_t sends = 0;
    std::vector<Octets> sent;
    std::vector<Write> written;

private:
    std::shared_ptr<const forward::Tables> tables_;
};

}  // namespace lispgped::test
