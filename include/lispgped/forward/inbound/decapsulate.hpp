#pragma once

#include "lispgped/forward/holding.hpp"
#include "lispgped/forward/inbound/admit.hpp"
#include "lispgped/forward/inbound/coalesce.hpp"

namespace lispgped::forward {

/// From the underlay to devices: parse, admit, learn, treat, coalesce.
class Decapsulator {
public:
    explicit Decapsulator(Context& context) : context_(context), coalescer_(context) {}

    /// `run` is one datagram, or several of `datagram_size` octets each with the last perhaps shorter.
    /// It is changed in place, and it and the tables must stay until flush().
    void decapsulate(const Arrival& arrival, wire::MutableBytes run, std::size_t datagram_size);
    void flush() { coalescer_.flush(); }

    /// Tries the packets that wait for a mapping again, and drops those that have waited too long.
    void retry_held();
    std::optional<Time> next_deadline() const { return held_.next_expiry(); }

private:
    wire::MutableBytes take_alike(const Admission& admission, const Verdict& verdict, wire::MutableBytes run,
                                  std::size_t datagram_size);
    void ask_about(Query::Kind kind, const Admission& admission, const Arrival& arrival,
                   const Payload& payload);
    /// True if the datagram was delivered as it came, with nothing to count or show but its shims.
    bool conclude(const Admission& admission, Verdict& verdict, const Arrival& arrival, wire::Bytes datagram);
    void note_refusal(const Admission& admission, const Verdict& verdict, const Arrival& arrival);
    void hear_locator(const Admission& admission, const Verdict& verdict, const Arrival& arrival);
    std::optional<Drop> hear_sender(const Admission& admission, const Verdict& verdict,
                                    const Arrival& arrival);
    std::optional<Drop> read_shims(const Admission& admission, const Verdict& verdict);
    std::optional<Drop> check_map_versions(const Admission& admission, const Verdict& verdict,
                                           const Arrival& arrival);
    void learn_station(const Admission& admission, const Verdict& verdict);
    /// True if the payload did not have to be changed.
    bool deliver(const Admission& admission, Verdict& verdict, const Arrival& arrival, wire::Ecn ecn);

    Context& context_;
    Coalescer coalescer_;
    Holding<Arrival> held_;
    std::uint32_t tightenings_seen_ = 0;
};

}  // namespace lispgped::forward
