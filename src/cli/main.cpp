#include <CLI/App.hpp>
#include <CLI/Config.hpp>
#include <CLI/Formatter.hpp>
#include <fmt/core.h>

#include <algorithm>
#include <cctype>
#include <charconv>
#include <cstdio>
#include <cstring>
#include <functional>

#include "lispgped/cli/verbs.hpp"
#include "lispgped/cli/views/terminal.hpp"
#include "lispgped/config/settings.hpp"

namespace lispgped::cli {
namespace {

constexpr const char* default_file = "/etc/lispgped/lispgped.yaml";

struct Arguments {
    CommonOptions common;
    ShowOptions show;
    LookupOptions lookup;
    ProbeOptions probe;
    CaptureOptions capture;
    DecodeOptions decode;
    ExportOptions exported;
    std::string scenario;
    std::string instance;
    std::optional<std::string> file;
};

using Action = std::function<int()>;
using Texts = std::vector<std::string>;

/// Decimal only: CLI11 would read 010 as 8, and -1 as a huge count.
std::uint64_t whole_number(const std::string& option, const std::string& text, std::uint64_t largest) {
    std::uint64_t number = 0;
    const auto [end, error] = std::from_chars(text.data(), text.data() + text.size(), number);
    if (error == std::errc{} && end == text.data() + text.size() && number >= 1 && number <= largest) {
        return number;
    }
    throw CLI::ValidationError(option, fmt::format("\"{}\" is not a number from 1 to {}", text, largest));
}

CLI::Validator one_of(const Texts& words) {
    const std::string list = CLI::detail::join(words, ", ");
    const auto check = [words, list](const std::string& word) {
        const bool known = std::find(words.begin(), words.end(), word) != words.end();
        return known ? std::string() : fmt::format("\"{}\" is not one of {}", word, list);
    };
    return {check, ""};
}

void add_instance(CLI::App& verb, Arguments& given) {
    const auto check = [](const std::string& name) {
        const auto is_plain = [](unsigned char letter) {
            return std::isalnum(letter) != 0 || letter == '-' || letter == '_' || letter == '.';
        };
        const bool is_valid = !name.empty() && name.size() <= 64 && std::ranges::all_of(name, is_plain);
        return is_valid ? std::string()
                        : fmt::format("\"{}\" is not 1 to 64 letters, digits, -, _ or .", name);
    };
    verb.add_option("-i,--instance", given.instance, "Use the file and socket of lispgped@NAME.service")
        ->type_name("NAME")
        ->check(CLI::Validator(check, ""))
        ->take_last();
}

/// The same paths as in systemd/lispgped.service.in. Those that were given win.
void fill_in_paths(Arguments& given) {
    const std::string& name = given.instance;
    if (!name.empty() && !given.common.socket) given.common.socket = "/run/lispgped-" + name + "/control";
    given.common.file = given.file.value_or(name.empty() ? default_file : "/etc/lispgped/" + name + ".yaml");
}

void add_socket(CLI::App& verb, Arguments& given) {
    add_instance(verb, given);
    verb.add_option_function<std::string>(
            "--socket", [&given](const std::string& path) { given.common.socket = path; },
            fmt::format("The daemon's control socket (default {})", config::default_socket))
        ->type_name("PATH")
        ->take_last();
}

void add_file(CLI::App& verb, Arguments& given) {
    verb.add_option_function<std::string>(
            "-c,--config", [&given](const std::string& path) { given.file = path; },
            fmt::format("The configuration (default {})", default_file))
        ->type_name("FILE");
}

void add_json(CLI::App& verb, Arguments& given, const char* help = "Print JSON") {
    verb.add_flag("--json", given.common.json, help);
}

CLI::Option* add_word(CLI::App& verb, const char* name, std::string& word, const char* help) {
    return verb.add_option(name, word, help)->type_name("");
}

Action declare_run(CLI::App& verb, Arguments& given) {
    add_file(verb, given);
    add_socket(verb, given);
    return [&] { return run(given.common, LISPGPED_VERSION); };
}

Action declare_check(CLI::App& verb, Arguments& given) {
    add_file(verb, given);
    add_json(verb, given, "Print the effective configuration, with defaults filled in");
    add_instance(verb, given);
    return [&] { return check(given.common); };
}

Action declare_show(CLI::App& verb, Arguments& given) {
    const CLI::Validator not_empty(
        [](const std::string& name) { return std::string(name.empty() ? "the name is empty" : ""); }, "");
    add_word(verb, "VIEW", given.show.view,
             "tunnels, peers, routes, macs, mappings, drops, events or control")
        ->check(one_of({"tunnels", "peers", "routes", "macs", "mappings", "drops", "events", "control"}));
    add_json(verb, given);
    verb.add_option("-t,--tunnel", given.show.tunnel, "Only this tunnel")
        ->type_name("NAME")
        ->check(not_empty);
    verb.add_option("-p,--peer", given.show.peer, "Only this peer")->type_name("NAME")->check(not_empty);
    verb.add_flag("--watch", given.show.watch, "Repeat every second, with rates");
    add_socket(verb, given);
    return [&] { return show(given.common, given.show); };
}

Action declare_reload(CLI::App& verb, Arguments& given) {
    add_json(verb, given);
    add_socket(verb, given);
    return [&] { return reload(given.common); };
}

Action declare_probe(CLI::App& verb, Arguments& given) {
    add_word(verb, "TUNNEL", given.probe.tunnel, "The tunnel's name")->required();
    add_word(verb, "PEER", given.probe.peer, "The peer's name")->required();
    add_json(verb, given);
    add_socket(verb, given);
    return [&] { return probe(given.common, given.probe); };
}

Action declare_lookup(CLI::App& verb, Arguments& given) {
    add_word(verb, "TUNNEL", given.lookup.tunnel, "The tunnel's name")->required();
    add_word(verb, "ADDRESS", given.lookup.address,
             "An IP address; MAC[@VID] on a tap; SPI/SI on an nsh tunnel")
        ->required();
    verb.add_option("--from", given.lookup.source, "The packet's source, which decides its group")
        ->type_name("ADDRESS");
    add_json(verb, given);
    add_socket(verb, given);
    return [&] { return lookup(given.common, given.lookup); };
}

Action declare_capture(CLI::App& verb, Arguments& given) {
    add_word(verb, "TUNNEL", given.capture.tunnel, "Only this tunnel's packets");
    add_json(verb, given, "Print one JSON object for each packet");
    verb.add_option("-w,--write", given.capture.output, "Write pcapng to FILE; - is standard output")
        ->type_name("FILE");
    const auto set_count = [&given](const std::string& text) {
        given.capture.count = whole_number("--count", text, 0xffffffff);
    };
    verb.add_option_function<std::string>("-c,--count", set_count, "Stop after this many packets")
        ->type_name("COUNT");
    add_socket(verb, given);
    return [&] { return capture(given.common, given.capture); };
}

Action declare_decode(CLI::App& verb, Arguments& given) {
    add_word(verb, "FILE", given.decode.file, "A pcap or pcapng file; - is standard input")->required();
    add_json(verb, given, "Print one JSON object for each packet");
    const auto add_ports = [&given](const Texts& ports) {
        for (const std::string& port : ports) {
            given.decode.reading.ports.push_back(
                static_cast<std::uint16_t>(whole_number("--port", port, 0xffff)));
        }
    };
    verb.add_option_function<Texts>("--port", add_ports, "Also read this UDP port as LISP data")
        ->type_name("PORT")
        ->allow_extra_args(false);
    const Texts dialects(wire::dialect_names.begin(), wire::dialect_names.end());
    const auto set_dialect = [&given, dialects](const std::string& name) {
        const auto index = std::find(dialects.begin(), dialects.end(), name) - dialects.begin();
        given.decode.reading.dialect = static_cast<wire::Dialect>(index);
    };
    verb.add_option_function<std::string>("--dialect", set_dialect, "How to read P=1 (default rfc9305)")
        ->type_name("NAME")
        ->check(one_of(dialects));
    return [&] { return decode(given.common, given.decode); };
}

Action declare_doctor(CLI::App& verb, Arguments& given) {
    add_file(verb, given);
    add_json(verb, given);
    add_socket(verb, given);
    return [&] { return doctor(given.common); };
}

Action declare_export(CLI::App& verb, Arguments& given) {
    add_word(verb, "FORMAT", given.exported.format, "swanctl or nftables")
        ->required()
        ->check(one_of({"swanctl", "nftables"}));
    add_file(verb, given);
    add_instance(verb, given);
    verb.add_flag("--certificates", given.exported.certificates,
                  "For swanctl: certificates, not a shared key");
    verb.add_option("--id", given.exported.identity, "For swanctl: our identity (default: our address)")
        ->type_name("NAME");
    return [&] { return export_file(given.common, given.exported); };
}

Action declare_demo(CLI::App& verb, Arguments& given) {
    add_word(verb, "SCENARIO", given.scenario,
             "mapping: sites that find each other through a map server; anywhere: one Ethernet across NAT")
        ->check(one_of({"mapping", "anywhere"}));
    return [&] { return demo(given.scenario); };
}

struct Verb {
    const char* name;
    const char* summary;
    Action (*declare)(CLI::App&, Arguments&);
};

const std::vector<Verb> verbs{
    Verb{"run", "Run the daemon in the foreground", declare_run},
    Verb{"check", "Validate a configuration", declare_check},
    Verb{"show", "Show tunnels, peers, routes, MACs, mappings or counters", declare_show},
    Verb{"reload", "Make the daemon read its configuration again", declare_reload},
    Verb{"probe", "Measure round-trip time and path MTU to each RLOC of a peer", declare_probe},
    Verb{"lookup", "Say which peer, RLOC and header an address gets, and why", declare_lookup},
    Verb{"capture", "Show outer packets with their verdicts, or save them", declare_capture},
    Verb{"decode", "Explain the LISP packets in a capture file", declare_decode},
    Verb{"doctor", "Check this host against a configuration", declare_doctor},
    Verb{"export", "Print strongSwan's connections or a firewall table for a configuration", declare_export},
    Verb{"demo", "Pass real traffic between throwaway sites", declare_demo},
};

int refuse_usage(const CLI::App& app, const CLI::ParseError& error) {
    const auto chosen = app.get_subcommands();
    const Texts extras = app.remaining();
    if (chosen.empty() && !extras.empty() && !extras[0].starts_with('-')) {
        complain(fmt::format("unknown verb \"{}\"", extras[0]));
    } else {
        complain(error.what());
    }
    complain(fmt::format("see \"lispgped {}--help\"", chosen.empty() ? "" : chosen[0]->get_name() + " "));
    return exit_usage;
}

int dispatch(int count, char** words) {
    CLI::App app("Carries IP, Ethernet and NSH between hosts in LISP-GPE (RFC 9305).", "lispgped");
    app.set_version_flag("-V,--version", "lispgped " LISPGPED_VERSION, "Print the version and exit");
    app.require_subcommand(0, 1);
    app.get_formatter()->label("SUBCOMMAND", "VERB");
    app.get_formatter()->label("Positionals", "Arguments");
    app.get_formatter()->label("REQUIRED", "");
    app.get_formatter()->column_width(24);
    Arguments given;
    add_socket(app, given);
    Action action;
    for (const Verb& verb : verbs) {
        CLI::App* parser = app.add_subcommand(verb.name, verb.summary)->group("Verbs");
        parser->callback([&action, declared = verb.declare(*parser, given)] { action = declared; });
    }
    app.footer(
        "Exit status: 0 done, 1 failed, 2 wrong usage or invalid configuration, 3 daemon not reachable.");
    try {
        app.parse(count, words);
    } catch (const CLI::Success& request) {
        return app.exit(request);
    } catch (const CLI::ParseError& error) {
        return refuse_usage(app, error);
    }
    fill_in_paths(given);
    if (action) return action();
    std::fputs(app.help().c_str(), stderr);
    return exit_usage;
}

}  // namespace
}  // namespace lispgped::cli

int main(int argc, char** argv) {
    namespace cli = lispgped::cli;
    try {
        const int status = cli::dispatch(argc, argv);
        if (std::fflush(stdout) == 0 && std::ferror(stdout) == 0) return status;
        cli::complain(std::string("write standard output: ") + std::strerror(errno));
    } catch (const cli::Failure& failure) {
        cli::complain(failure.what());
        return failure.status();
    } catch (const std::exception& error) {
        cli::complain(error.what());
    }
    return cli::exit_failed;
}
