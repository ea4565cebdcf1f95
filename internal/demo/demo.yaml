# The demo's defaults. A key in --config replaces the same key here.
window: 1s
exporters:
  - {name: zrh, address: 127.0.0.11}
  - {name: bsl, address: 127.0.0.12}
  - {name: brn, address: 127.0.0.13}
  - {name: lsn, address: 127.0.0.14}
  - {name: gva, address: 127.0.0.15}
  - {name: lug, address: 127.0.0.16}
policies:
  - name: slow-hop
    path: /flows/flow/aggregates/aggregate[parameter=1][aggregator=MAX]/state/max
    warning: 5000000
    critical: 50000000
