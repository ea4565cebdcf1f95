# Feeds Prometheus from a gateway on this machine:
#   gnmic --config deploy/gnmic.yaml subscribe
# Then scrape http://127.0.0.1:9804/metrics. For TLS and users, see docs/security.md.
encoding: proto # 64-bit counters stay exact

targets:
  127.0.0.1:9339:
    insecure: true

subscriptions:
  ioam:
    # Changes come at once and everything again every 30 s, so no live series expires.
    mode: stream
    stream-mode: target-defined
    paths: [/gateway, /exporters, /flows, /paths, /links, /nodes, /views, /alerts]

outputs:
  prometheus:
    type: prometheus
    listen: 127.0.0.1:9804
    metric-prefix: ioam
    expiration: 60s
