# For `promtool test rules`. Beside each series that must fire stands one that must not.
rule_files: [../../../etc/prometheus/alerts.yml]
tests:
  - interval: 1m
    input_series:
      - {series: 'up{job="lispgped", instance="a"}', values: 0x20}
      - {series: 'up{job="lispgped", instance="b"}', values: 1x19 0}
      - {series: 'up{job="node", instance="c"}', values: 0x20}
      - {series: 'lispgped_uptime_seconds{instance="a"}', values: 50 1 61 2 62 3+60x15}
      - {series: 'lispgped_uptime_seconds{instance="b"}', values: 900 1+60x19}
      - {series: 'lispgped_failed_reloads_total{instance="a"}', values: 0x10 1x10}
      - {series: 'lispgped_failed_reloads_total{instance="b"}', values: 0 1x20}
      - {series: 'lispgped_tunnel_up{tunnel="blue"}', values: 1x10 0x10}
      - {series: 'lispgped_tunnel_up{tunnel="red"}', values: 0x10 1x10}
      - {series: 'lispgped_drops_total{reason="no-route"}', values: 0+60x20}
      - {series: 'lispgped_drops_total{reason="too-big"}', values: 0+2x20}
      - {series: 'lispgped_drops_total{reason="rate-limit"}', values: 0+6000x20}
      - {series: 'lispgped_events_total{event="mac-table-full"}', values: 0+1x20}
      - {series: 'lispgped_events_total{event="flooded"}', values: 0+1x20}
      - {series: 'lispgped_control_refusals_total{reason="wrong-key"}', values: 0+1x20}
      - {series: 'lispgped_control_refusals_total{reason="replay"}', values: 0 1x20}
      # Paris is dead, Rome has lost one RLOC of two, Oslo loses probes and sends no data, and Bern is well.
      - {series: 'lispgped_rloc_up{peer="paris", rloc="p"}', values: 0x20}
      - {series: 'lispgped_rloc_up{peer="rome", rloc="r1"}', values: 0x20}
      - {series: 'lispgped_rloc_up{peer="rome", rloc="r2"}', values: 1x20}
      - {series: 'lispgped_rloc_up{peer="oslo", rloc="o"}', values: 1x20}
      - {series: 'lispgped_rloc_up{peer="bern", rloc="b"}', values: 1x20}
      - {series: 'lispgped_path_up{peer="paris", rloc="p", local="auto"}', values: 0x20}
      - {series: 'lispgped_path_up{peer="rome", rloc="r1", local="auto"}', values: 0x20}
      - {series: 'lispgped_path_up{peer="oslo", rloc="o", local="auto"}', values: 1x20}
      - {series: 'lispgped_path_up{peer="bern", rloc="b", local="auto"}', values: 1x20}
      - {series: 'lispgped_path_probes_sent_total{peer="paris", rloc="p", local="auto"}', values: 0+60x20}
      - {series: 'lispgped_path_probes_answered_total{peer="paris", rloc="p", local="auto"}', values: 0x20}
      - {series: 'lispgped_path_probes_sent_total{peer="oslo", rloc="o", local="auto"}', values: 0+60x20}
      - {series: 'lispgped_path_probes_answered_total{peer="oslo", rloc="o", local="auto"}', values: 0+45x20}
      - {series: 'lispgped_path_probes_sent_total{peer="bern", rloc="b", local="auto"}', values: 0+60x20}
      - {series: 'lispgped_path_probes_answered_total{peer="bern", rloc="b", local="auto"}', values: 0+59x20}
      - {series: 'lispgped_peer_transmit_packets_total{peer="paris"}', values: 0+60x20}
      - {series: 'lispgped_peer_receive_packets_total{peer="paris"}', values: 5x20}
      - {series: 'lispgped_peer_transmit_packets_total{peer="oslo"}', values: 0+60x20}
      - {series: 'lispgped_peer_receive_packets_total{peer="oslo"}', values: 5x20}
      - {series: 'lispgped_peer_transmit_packets_total{peer="bern"}', values: 0+60x20}
      - {series: 'lispgped_peer_receive_packets_total{peer="bern"}', values: 0+1x20}
    promql_expr_test:
      - expr: count without (alertstate, severity, job, local) (ALERTS{alertstate="firing"})
        eval_time: 20m
        exp_samples:
          - {value: 1, labels: '{alertname="LispgpedDown", instance="a"}'}
          - {value: 1, labels: '{alertname="LispgpedRestarting", instance="a"}'}
          - {value: 1, labels: '{alertname="LispgpedReloadRefused", instance="a"}'}
          - {value: 1, labels: '{alertname="LispgpedTunnelDown", tunnel="blue"}'}
          - {value: 1, labels: '{alertname="LispgpedPeerUnreachable", peer="paris"}'}
          - {value: 1, labels: '{alertname="LispgpedPeerSilent", peer="oslo"}'}
          - {value: 1, labels: '{alertname="LispgpedPathDown", peer="rome", rloc="r1"}'}
          - {value: 1, labels: '{alertname="LispgpedPathLoss", peer="oslo", rloc="o"}'}
          - {value: 1, labels: '{alertname="LispgpedDropping", reason="no-route"}'}
          - {value: 1, labels: '{alertname="LispgpedMacTableFull", event="mac-table-full"}'}
          - {value: 1, labels: '{alertname="LispgpedRegistrationRefused", reason="wrong-key"}'}
    alert_rule_test:
      - alertname: LispgpedPathLoss
        eval_time: 20m
        exp_alerts:
          - exp_labels: {severity: warning, peer: oslo, rloc: o, local: auto}
            exp_annotations: {summary: The path to o loses 25% of its probes}
