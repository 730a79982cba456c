"""The files that every way of installing must put in place."""
EXPECTED = ["lib/systemd/system/lispgped.service", "lib/sysusers.d/lispgped.conf",
            "lib/systemd/network/10-lispgped.network", "lib/udev/rules.d/90-lispgped.rules",
            "share/man/man8/lispgped.8*", "share/man/man5/lispgped.yaml.5*",
            "share/bash-completion/completions/lispgped", "share/zsh/*/_lispgped",
            "share/lispgped/lispgped.schema.json", "share/doc/lispgped/examples/*.yaml",
            "share/doc/lispgped/docs/operation.md", "lib/systemd/system/lispgped@.service",
            "lib*/**/wireshark/plugins/lispgpe.lua", "share/lispgped/prometheus/alerts.yml",
            "share/lispgped/grafana/dashboard.json"]


def assert_complete(*prefixes):
    assert [name for name in EXPECTED if not any(list(prefix.glob(name)) for prefix in prefixes)] == []
