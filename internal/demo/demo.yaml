# The demo's defaults. A key in --config replaces the same key here.
window: 1s
exporters:
  - {name: zrh, address: 127.0.0.11}
  - {name: bsl, address: 127.0.0.12}
  - {name: brn, address: 127.0.0.13}
  - {name: lsn, address: 127.0.0.14}
  - {name: gva, address: 127.0.0.15}
  - {name: lug, address: 127.0.0.16}
ioam:
  raw-export: {ioamDirectExportData: "32473:7"}
  dex-join: {wait: 300ms}
namespaces:
  - id: 10
    nodes: {1: zrh, 2: bsl, 3: brn, 4: lsn, 5: gva, 6: lug}
    parameters:
      - {id: 1, name: dwell-time, unit: ns}
      - {id: 255, name: energy-cost, unit: points}
    templates:
      - id: 130
        fields:
          - {name: temperature, bits: 16, aggregator: max}
          - {bits: 16}
policies:
  - name: slow-flow
    path: /flows/flow[exporter=gva]/delay/state/mean
    warning: 5ms
    critical: 50ms
  - name: slow-node
    path: /paths/path/aggregates/aggregate[parameter=dwell-time]/state/max
    warning: 5ms
