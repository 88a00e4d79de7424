# Example Prometheus rules. They expect the scrape job to be named phfd.
groups:
  - name: phfd
    rules:
      - alert: PhfdDown
        expr: up{job="phfd"} == 0 or phfd_ready == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} is not serving"
      - alert: PhfdReloadFailed
        expr: phfd_table_last_reload_failed == 1 or on (instance) phfd_last_reload_failed == 1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} is serving old data; phfctl status says why"
      - alert: PhfdReloadStuck
        expr: phfd_reload_in_progress == 1 and on (instance) sum by (instance) (increase(phfd_reloads_total[30m])) == 0
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: "A load on {{ $labels.instance }} is blocked, perhaps on a hung mount"
      - alert: PhfdTableStale
        # Set this to a little more than the time between changes to your files.
        expr: phfd_table_age_seconds > 2 * 86400
        labels: {severity: warning}
        annotations:
          summary: "Table {{ $labels.table }} has not changed for two days"
      - alert: PhfdMissesRose
        expr: >
          rate(phfd_table_misses_total[10m]) > 1 and
          rate(phfd_table_misses_total[10m]) > 5 * rate(phfd_table_misses_total[1h] offset 1h)
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "Table {{ $labels.table }} misses five times as often as before; was its last file whole?"
      - alert: PhfdErrors
        expr: >
          sum by (instance, protocol) (rate(phfd_errors_total[5m]))
          > 0.01 * sum by (instance, protocol) (rate(phfd_requests_total[5m]))
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "Over 1% of {{ $labels.protocol }} requests to {{ $labels.instance }} fail"
      - alert: PhfdRefusingClients
        expr: rate(phfd_refusals_total{reason=~"max_connections|descriptors|memory"}[5m]) > 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} is turning clients away: {{ $labels.reason }}"
