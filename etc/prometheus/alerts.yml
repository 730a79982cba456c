# Alert rules for Prometheus. LispgpedDown assumes that the scrape job is called lispgped.
groups:
  - name: lispgped
    rules:
      - alert: LispgpedDown
        expr: up{job="lispgped"} == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} does not answer; see systemctl status lispgped"

      - alert: LispgpedRestarting
        expr: resets(lispgped_uptime_seconds[30m]) >= 3
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} keeps restarting; see journalctl -u lispgped"

      - alert: LispgpedReloadRefused
        expr: increase(lispgped_failed_reloads_total[15m]) > 0
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} refused a reload, and a restart may fail; see lispgped check"

      - alert: LispgpedTunnelDown
        expr: lispgped_tunnel_up == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "Tunnel {{ $labels.tunnel }} is down or waiting; lispgped show says why"

      - alert: LispgpedPeerUnreachable
        expr: max without (rloc) (lispgped_rloc_up) == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "No RLOC of {{ $labels.peer }} is up; see lispgped doctor"

      # For peers that are not probed. Silence it for a tunnel that is one-way by design.
      - alert: LispgpedPeerSilent
        expr: >-
          rate(lispgped_peer_transmit_packets_total[5m]) > 0.1
          and rate(lispgped_peer_receive_packets_total[5m]) == 0
          and max without (rloc) (lispgped_rloc_up) == 1
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "We send to {{ $labels.peer }} and hear nothing; see lispgped doctor"

      - alert: LispgpedPathDown
        expr: lispgped_path_up == 0 and ignoring (rloc, local) max without (rloc) (lispgped_rloc_up) == 1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "The path to {{ $labels.rloc }} is down; another still reaches {{ $labels.peer }}"

      - alert: LispgpedPathLoss
        expr: >-
          1 - rate(lispgped_path_probes_answered_total[5m]) / rate(lispgped_path_probes_sent_total[5m]) > 0.05
          and lispgped_path_up == 1
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "The path to {{ $labels.rloc }} loses {{ $value | humanizePercentage }} of its probes"

      # The reasons left out are policy at work, or no loss of anybody's traffic.
      - alert: LispgpedDropping
        expr: rate(lispgped_drops_total{reason!~"short|oam|rate-limit|group-policy|ecn-not-ect"}[5m]) > 0.5
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "Packets are dropped as {{ $labels.reason }}; see lispgped doctor"

      - alert: LispgpedMacTableFull
        expr: rate(lispgped_events_total{event="mac-table-full"}[5m]) > 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "Stations are not learned, and their frames are flooded; raise learning.limit"

      - alert: LispgpedRegistrationRefused
        expr: rate(lispgped_control_refusals_total{reason=~"wrong-key|replay|outside-site"}[5m]) > 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "Registrations are refused as {{ $labels.reason }}; the log names the sender"
