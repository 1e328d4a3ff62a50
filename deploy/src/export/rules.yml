# Written by `fedmesh export prometheus`. One copy serves every federation.
groups:
  - name: fedmesh
    interval: 5s
    rules:
      - alert: FedmeshRouterMissing
        expr: up{job=~"fedmesh.*", router!=""} == 0
        for: 30s
        labels:
          severity: critical
        annotations:
          summary: "{{ $labels.federation }}: router {{ $labels.router }} does not answer"
          description: Its process or its host is down, or Prometheus cannot reach its HTTP port.

      - alert: FedmeshLinkDown
        expr: fedmesh_link_up == 0
        for: 30s
        labels:
          severity: critical
        annotations:
          summary: "{{ $labels.federation }}: {{ $labels.router }} has lost its link with {{ $labels.peer }}"
          description: Federates on one side do not hear those on the other. The router's /status has the cause.

      # A Latest message that a newer one replaces has done what its sender asked for.
      - alert: FedmeshMessagesDropped
        expr: increase(fedmesh_messages_dropped_total{reason!="replaced"}[2m]) > 0
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.federation }}: {{ $labels.router }} dropped messages to or from {{ $labels.peer }} ({{ $labels.reason }})"
          description: Messages were lost in the last two minutes. The router's /status counts them for each client.

      # The queue was never empty, it never shrank, and nothing was sent. The last is not asked of
      # federates: they share one series, in which those that read would hide one that does not.
      - alert: FedmeshQueueStalled
        expr: |
          min_over_time(fedmesh_queue_bytes{queue="reliable"}[1m]) > 0
          and resets(fedmesh_queue_bytes{queue="reliable"}[1m]) == 0
          unless ignoring (queue) rate(fedmesh_messages_sent_total{peer!="federates"}[1m]) > 0
        for: 30s
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.federation }}: the queue from {{ $labels.router }} to {{ $labels.peer }} is stalled"
          description: Reliable messages wait for a receiver that takes none. Once the queue is full, their senders wait too.

      # A federate counts as slow after one second. A burst that it soon catches up with is no fault.
      - alert: FedmeshSlowFederate
        expr: fedmesh_slow_federates > 0
        for: 15s
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.federation }}: a federate on {{ $labels.router }} keeps its senders waiting"
          description: It reads more slowly than they send. `fedmesh status` names it, and `fedmesh evict` cuts it off.

      - alert: FedmeshQueueMemoryHigh
        expr: fedmesh_queue_memory_bytes / fedmesh_queue_memory_limit_bytes >= 0.8
        for: 15s
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.federation }}: the queues of {{ $labels.router }} use {{ $value | humanizePercentage }} of its memory limit"
          description: At the limit, the router drops best-effort messages, and then cuts off the federates that hold the most.
