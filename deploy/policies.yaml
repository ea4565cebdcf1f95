# A policy for each use case of the IOAM drafts and RFC 9951. See docs/alerts.md.
# Try them on a capture of your own before you trust the thresholds:
#
#     gateway replay exports.pcap --config deploy/policies.yaml
namespaces:
  # Parameter ids are the operator's choice: put your own here.
  - id: 10
    parameters:
      - {id: 1, name: dwell-time, unit: ns}
      - {id: 255, name: energy-cost, unit: points}

policies:
  # A node holds packets far longer than is usual on this flow. The alert names it.
  - name: dwell-time-outlier
    path: /flows/flow/aggregates/aggregate[parameter=dwell-time][aggregator=MAX]/state/max
    warning: 3x
    critical: 10x
    clear: 2x
    for: 10s

  # A flow misses its latency objective. One prefix has a tighter one.
  - name: latency-objective
    path: /flows/flow/delay/state/mean
    warning: 20ms
    critical: 50ms
    clear: 15ms
    for: 15s
    keep-firing-for: 30s
    min-samples: 3
    overrides:
      - {match: {destination: "2001:db8:5::/48"}, warning: 5ms, critical: 10ms, clear: 4ms}
    labels: {team: backbone}

  # The energy that the nodes of a flow's path add up to is over its budget.
  - name: path-energy
    path: /flows/flow/aggregates/aggregate[parameter=energy-cost][aggregator=SUM]/state/mean
    warning: 500
    clear: 450
    for: 1m

  # The fullest buffer on the path, from a fixed-size trace.
  - name: congestion
    path: /flows/flow/aggregates/aggregate[parameter=buffer-utilization]/state/max
    warning: 80%
    critical: 95%
    clear: 60%
    keep-firing-for: 30s

  # A node cannot aggregate a parameter, so results are partial. The other leaves
  # under flagged take a policy each.
  - name: aggregation-errors
    path: /flows/flow/aggregates/aggregate/state/flagged/unsupported-parameter
    warning: 0
    keep-firing-for: 5m

  # A router has stopped exporting.
  - name: silent-exporter
    path: /exporters/exporter/state/counters/messages
    absent-for: 3m
    absent-severity: critical
