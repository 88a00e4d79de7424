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
      - alert: PhfdSourceFailed
        expr: phfd_table_stale == 1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "Table {{ $labels.table }} is stale: its source has failed, and older data is served"
      - alert: PhfdTableNotLoaded
        expr: phfd_table_ready == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "The optional table {{ $labels.table }} has no data, and answers not_ready"
      - alert: PhfdSourceOld
        # Set this to a little more than the time between updates of your files.
        expr: time() - (phfd_table_source_modified_timestamp_seconds > 0) > 2 * 86400
        labels: {severity: warning}
        annotations:
          summary: "The file that table {{ $labels.table }} serves is over two days old"
      - alert: PhfdStateNotSaved
        expr: phfd_state_save_failed == 1 or min_over_time(phfd_state_unsaved[30m]) == 1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} cannot keep its state-dir up to date; is the disk full?"
      - alert: PhfdReloadStuck
        expr: phfd_reload_in_progress == 1 and on (instance) sum by (instance) (increase(phfd_reloads_total[30m])) == 0
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: "A load on {{ $labels.instance }} is blocked; phfctl status names it, and phfctl cancel ends it"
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
      - alert: PhfdReadsFail
        expr: phfd_table_read_errors > 0
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} cannot read table {{ $labels.table }}; check its disk, and reload"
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
