#pragma once

#include "lispgped/mapping/context.hpp"

namespace lispgped::mapping {

/// The last Map-Register nonce of each router, for each key (RFC 9301 §5.6).
class Nonces {
public:
    /// Beyond this, the lowest nonce becomes the least that any new router of the site may send.
    static constexpr std::size_t routers_for_each_key = 256;

    /// A router, known by what is signed: its xTR-ID, or if it asks for merging its own first locator.
    /// All others of a site count as one.
    class Sender {
    public:
        Sender(const std::string& site, std::uint32_t key, const std::optional<wire::XtrIdentity>& identity,
               const wire::Registration& message);
        explicit Sender(std::string memo_key) : name_(std::move(memo_key)) {}

        std::string site() const;
        /// Its memo's key, and the part of that which the site's routers share.
        const std::string& name() const { return name_; }
        std::string family() const;

    private:
        std::string name_;
    };

    bool is_fresh(const Sender& sender, std::uint64_t nonce) const;
    void note(Context& context, const Sender& sender, std::uint64_t nonce);

private:
    void set(Context& context, const std::string& name, std::uint64_t nonce);

    std::map<std::string, std::uint64_t> last_;
};

}  // namespace lispgped::mapping
