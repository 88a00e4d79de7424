# Example Prometheus rules. They expect the scrape job to be named phfd, and its machines to be replicas or shards.
# One cause fires one alert, however many machines and layered tables it reaches.
groups:
  - name: phfd
    rules:
      - alert: PhfdDown
        expr: up{job="phfd"} == 0 or phfd_ready == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} is not serving"
      - alert: PhfdSourceFailed
        expr: count by (job, table) (phfd_table_stale == 1 and phfd_table_layers == 0)
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "The source of table {{ $labels.table }} has failed on {{ $value }} machines, which serve older data"
      - alert: PhfdTableNotLoaded
        expr: count by (job, table) (phfd_table_ready == 0 and phfd_table_layers == 0)
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "The optional table {{ $labels.table }} has no data on {{ $value }} machines, and answers not_ready"
      - alert: PhfdReloadFailed
        expr: >
          count by (job) (
            phfd_last_reload_failed == 1 unless on (instance) (phfd_table_stale == 1 or phfd_table_ready == 0))
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $value }} machines cannot apply their configuration; phfctl status says why"
      - alert: PhfdRolledBack
        expr: count by (job, table) (phfd_table_rolled_back == 1 and phfd_table_layers == 0)
        labels: {severity: warning}
        annotations:
          summary: "Table {{ $labels.table }} is rolled back on {{ $value }} machines, until its source has other data"
      - alert: PhfdReplicasDiffer
        expr: >
          count by (job, shard, table) (count by (job, shard, table, digest) (
            (phfd_table_info{digest!=""} and on (instance, table) phfd_table_layers == 0)
            * on (instance) group_left (shard) phfd_shard_info)) > 1
          unless on (job, table) (phfd_table_stale == 1 or phfd_table_rolled_back == 1)
        # Set this to more than a new file takes to reach every machine, with its trial on the first.
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "Replicas serve {{ $value }} versions of table {{ $labels.table }}; their digests and labels tell which"
      - alert: PhfdSourceOld
        # Set this to a little more than the time between updates of your files. A pipe or a command has no date.
        expr: >
          min by (job, table) (
            (time() - (phfd_table_source_modified_timestamp_seconds > 0) or phfd_table_age_seconds)
            and phfd_table_layers == 0) > 2 * 86400
          unless on (job, table) (phfd_table_stale == 1 or phfd_table_rolled_back == 1)
        labels: {severity: warning}
        annotations:
          summary: "The data of table {{ $labels.table }} is over two days old"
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
      - alert: PhfdMissesRose
        expr: >
          sum by (job, table) (rate(phfd_table_misses_total[10m])) > 1
          > 5 * sum by (job, table) (rate(phfd_table_misses_total[1h] offset 1h))
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "Table {{ $labels.table }} misses five times as often as before; was its last file whole?"
      - alert: PhfdReadsFail
        expr: phfd_table_read_errors > 0 and phfd_table_layers == 0
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} cannot read table {{ $labels.table }}; check its disk, and reload"
      - alert: PhfdErrors
        expr: >
          sum by (instance, protocol) (rate(phfd_errors_total{code!="reload_failed"}[5m]))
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
