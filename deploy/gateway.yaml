# IOAM Gateway. Every key is optional: docs/configuration.md lists them all.
# To use an example below, take away the "#" at the start of its lines. Then:
#
#     gateway check --config /etc/ioam-gateway/gateway.yaml
#     systemctl restart ioam-gateway
#
# A reload is enough for policies, receivers, views, users and names.

listen:
  # To hear routers, change this to ":4739". It takes UDP and TCP.
  ipfix: 127.0.0.1:4739
  # Off loopback, these two need "tls" below, or "insecure: true".
  gnmi: 127.0.0.1:9339
  http: 127.0.0.1:8080
  # On a Linux router, read the kernel's traces. This needs CAP_NET_ADMIN: see docs/install.md.
#  ioam-netlink: true

# Statistics are taken over windows of this length.
window: 5s
# A silent row is deleted after this long. Keep it above the routers' active timeout.
idle-timeout: 5m

# Who may export. Without this, anyone may.
#ipfix:
#  allow: [192.0.2.0/24, "2001:db8::/48"]

# Names for the page, the tree and alerts. A router needs no entry to be heard.
#exporters:
#  - {name: zrh-r3, address: "2001:db8::3"}
#namespaces:
#  - id: 10
#    nodes: {1: zrh, 3: brn, 4: gva}

# What raises an alert. deploy/policies.yaml has more.
#policies:
#  - name: slow-flow
#    path: /flows/flow[destination=2001:db8::/32]/delay/state/mean
#    warning: 5ms
#    critical: 20ms
#    for: 15s

# Who hears of it, besides the log and gNMI subscribers.
#receivers:
#  - {name: pager, type: alertmanager, url: "http://127.0.0.1:9093"}

# TLS for gNMI and HTTP. The group ioam-gateway must be able to read the files.
#tls:
#  cert: /etc/ioam-gateway/gateway.pem
#  key: /etc/ioam-gateway/gateway.key

# With users, every request needs one. "gateway hash-password" prints a HASH.
#users:
#  - {name: ops, role: read-write, password-hash: "HASH"}

log:
  format: text # or json
  level: info # or debug, warn, error
