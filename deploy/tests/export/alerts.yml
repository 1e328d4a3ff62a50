# Unit tests for `promtool test rules`. Samples are five seconds apart, so `1x11` is one minute of
# ones.
rule_files: [fedmesh.rules.yml]
evaluation_interval: 5s
tests:
  - name: router missing
    interval: 5s
    input_series:
      - series: 'up{federation="a", router="west", job="fedmesh-a"}'
        values: 1x11 0x2 1x8 0x23 1x11
      # A router of the same name in another federation, and targets that are not fedmesh routers.
      - series: 'up{federation="b", router="west", job="fedmesh-b"}'
        values: 1x60
      - series: 'up{job="fedmesh-hosts"}'
        values: 0x60
      - series: 'up{job="switches", router="core"}'
        values: 0x60
    alert_rule_test:
      # A quick restart raises no alert.
      - {alertname: FedmeshRouterMissing, eval_time: 70s, exp_alerts: []}
      - alertname: FedmeshRouterMissing
        eval_time: 3m
        exp_alerts:
          - exp_labels: {severity: critical, federation: a, router: west, job: fedmesh-a}
            exp_annotations:
              summary: "a: router west does not answer"
              description: Its process or its host is down, or Prometheus cannot reach its HTTP port.
      # The alert clears once the router is back.
      - {alertname: FedmeshRouterMissing, eval_time: 270s, exp_alerts: []}

  - name: link down
    interval: 5s
    input_series:
      - series: 'fedmesh_link_up{federation="a", router="east", peer="west"}'
        values: 1x11 0x2 1x8 0x23 1x11
      - series: 'fedmesh_link_up{federation="a", router="east", peer="bay"}'
        values: 1x60
      - series: 'fedmesh_link_up{federation="b", router="east", peer="west"}'
        values: 1x60
    alert_rule_test:
      # A link that reconnects quickly raises no alert.
      - {alertname: FedmeshLinkDown, eval_time: 70s, exp_alerts: []}
      - alertname: FedmeshLinkDown
        eval_time: 3m
        exp_alerts:
          - exp_labels: {severity: critical, federation: a, router: east, peer: west}
            exp_annotations:
              summary: "a: east has lost its link with west"
              description: Federates on one side do not hear those on the other. The router's /status has the cause.
      # The alert clears once the link is back.
      - {alertname: FedmeshLinkDown, eval_time: 270s, exp_alerts: []}

  - name: drops
    interval: 5s
    input_series:
      - series: 'fedmesh_messages_dropped_total{federation="a", router="east", peer="west", reason="queue_full"}'
        values: 0x23 50x60
      - series: 'fedmesh_messages_dropped_total{federation="a", router="east", peer="west", reason="replaced"}'
        values: 0+1000x84
      # Old drops, and then a restart that resets the counter.
      - series: 'fedmesh_messages_dropped_total{federation="b", router="east", peer="west", reason="queue_full"}'
        values: 900x11 0x72
    alert_rule_test:
      # Only the `replaced` counter has grown so far. It counts latest-value messages that newer
      # ones superseded, which raises no alert.
      - {alertname: FedmeshMessagesDropped, eval_time: 100s, exp_alerts: []}
      - alertname: FedmeshMessagesDropped
        eval_time: 150s
        exp_alerts:
          - exp_labels: {severity: warning, federation: a, router: east, peer: west, reason: queue_full}
            exp_annotations:
              summary: "a: east dropped messages to or from west (queue_full)"
              description: Messages were lost in the last two minutes. The router's /status counts them for each client.
      # The alert clears after the burst of drops.
      - {alertname: FedmeshMessagesDropped, eval_time: 5m, exp_alerts: []}

  - name: stalled queue
    interval: 5s
    input_series:
      # This queue is stalled from the first minute to the fourth.
      - series: 'fedmesh_queue_bytes{federation="a", router="east", peer="west", queue="reliable"}'
        values: 0x11 9000x35 0x11
      - series: 'fedmesh_messages_sent_total{federation="a", router="east", peer="west"}'
        values: 7x60
      # One federate does not read, while others do.
      - series: 'fedmesh_queue_bytes{federation="a", router="east", peer="federates", queue="reliable"}'
        values: 0x11 100+100x35 0x11
      - series: 'fedmesh_messages_sent_total{federation="a", router="east", peer="federates"}'
        values: 0+100x60
      # This queue is full but moving. Its traffic must not hide the stall in the other federation.
      - series: 'fedmesh_queue_bytes{federation="b", router="east", peer="west", queue="reliable"}'
        values: 9000x60
      - series: 'fedmesh_messages_sent_total{federation="b", router="east", peer="west"}'
        values: 0+100x60
      # This queue is draining.
      - series: 'fedmesh_queue_bytes{federation="b", router="east", peer="federates", queue="reliable"}'
        values: 9000-10x60
      - series: 'fedmesh_messages_sent_total{federation="b", router="east", peer="federates"}'
        values: 0+100x60
      # One large message is being sent in fragments, so the queue shrinks while the count of sent
      # messages stays the same.
      - series: 'fedmesh_queue_bytes{federation="b", router="east", peer="slow", queue="reliable"}'
        values: 9000-10x60
      - series: 'fedmesh_messages_sent_total{federation="b", router="east", peer="slow"}'
        values: 7x60
      # This link is idle.
      - series: 'fedmesh_queue_bytes{federation="b", router="east", peer="idle", queue="reliable"}'
        values: 0x60
      - series: 'fedmesh_messages_sent_total{federation="b", router="east", peer="idle"}'
        values: 7x60
      # A full best-effort queue blocks no sender.
      - series: 'fedmesh_queue_bytes{federation="b", router="east", peer="idle", queue="best_effort"}'
        values: 9000x60
    alert_rule_test:
      # The stall has not lasted long enough yet.
      - {alertname: FedmeshQueueStalled, eval_time: 90s, exp_alerts: []}
      - alertname: FedmeshQueueStalled
        eval_time: 200s
        exp_alerts:
          - exp_labels: {severity: warning, federation: a, router: east, peer: west, queue: reliable}
            exp_annotations:
              summary: "a: the queue from east to west is stalled"
              description: Reliable messages wait for a receiver that takes none. Once the queue is full, their senders wait too.
          - exp_labels: {severity: warning, federation: a, router: east, peer: federates, queue: reliable}
            exp_annotations:
              summary: "a: the queue from east to federates is stalled"
              description: Reliable messages wait for a receiver that takes none. Once the queue is full, their senders wait too.
      # The alerts clear once both queues are empty.
      - {alertname: FedmeshQueueStalled, eval_time: 250s, exp_alerts: []}

  - name: slow federate
    interval: 5s
    input_series:
      - series: 'fedmesh_slow_federates{federation="a", router="east"}'
        values: 0x11 1x1 0x9 1x11 2x11 0x11
      - series: 'fedmesh_slow_federates{federation="b", router="east"}'
        values: 0x60
    alert_rule_test:
      # A federate that soon catches up raises no alert.
      - {alertname: FedmeshSlowFederate, eval_time: 65s, exp_alerts: []}
      - alertname: FedmeshSlowFederate
        eval_time: 3m
        exp_alerts:
          - exp_labels: {severity: warning, federation: a, router: east}
            exp_annotations:
              summary: "a: a federate on east keeps its senders waiting"
              description: It reads more slowly than they send. `fedmesh status` names it, and `fedmesh evict` cuts it off.
      # The alert clears once no federate is slow.
      - {alertname: FedmeshSlowFederate, eval_time: 250s, exp_alerts: []}

  - name: queue memory
    interval: 5s
    input_series:
      - series: 'fedmesh_queue_memory_bytes{federation="a", router="east"}'
        values: 0x11 990x1 790x9 900x23 100x11
      - series: 'fedmesh_queue_memory_limit_bytes{federation="a", router="east"}'
        values: 1000x60
      # As much memory, under a higher limit.
      - series: 'fedmesh_queue_memory_bytes{federation="b", router="east"}'
        values: 900x60
      - series: 'fedmesh_queue_memory_limit_bytes{federation="b", router="east"}'
        values: 2000x60
    alert_rule_test:
      # Neither a short peak nor a level just under 80% raises an alert.
      - {alertname: FedmeshQueueMemoryHigh, eval_time: 65s, exp_alerts: []}
      - {alertname: FedmeshQueueMemoryHigh, eval_time: 115s, exp_alerts: []}
      - alertname: FedmeshQueueMemoryHigh
        eval_time: 3m
        exp_alerts:
          - exp_labels: {severity: warning, federation: a, router: east}
            exp_annotations:
              summary: "a: the queues of east use 90% of its memory limit"
              description: At the limit, the router drops best-effort messages, and then cuts off the federates that hold the most.
      # The alert clears once the queues have shrunk.
      - {alertname: FedmeshQueueMemoryHigh, eval_time: 250s, exp_alerts: []}
