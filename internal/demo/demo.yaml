# The demo's defaults. A key in --config replaces the same key here.
# Baselines need 20 windows, and each incident should close before the next fault.
window: 500ms
incidents: {hold: 3s}
exporters:
  - {name: zrh, address: 127.0.0.11}
  - {name: bsl, address: 127.0.0.12}
  - {name: brn, address: 127.0.0.13}
  - {name: lsn, address: 127.0.0.14}
  - {name: gva, address: 127.0.0.15}
  - {name: lug, address: 127.0.0.16}
  - {name: cai, address: 127.0.0.17}
ioam:
  raw-export: {ioamDirectExportData: "32473:7"}
  dex-join: {wait: 300ms}
namespaces:
  - id: 10
    nodes: {1: zrh, 2: bsl, 3: brn, 4: lsn, 5: gva, 6: lug, 7: cai}
    parameters:
      - {id: 1, name: dwell-time, unit: ns}
      - {id: 255, name: energy-cost, unit: points}
    templates:
      - id: 130
        fields:
          - {name: temperature, bits: 16, aggregator: max}
          - {bits: 16}
# Incidents need no policy. These show what alerts add.
policies:
  - name: slow-flow
    path: /flows/flow[exporter=gva]/delay/state/mean
    warning: 5ms
    critical: 50ms
  - name: slow-node
    path: /paths/path/aggregates/aggregate[parameter=dwell-time]/state/max
    warning: 5ms
