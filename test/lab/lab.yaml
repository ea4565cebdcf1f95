window: 1s
policies:
  # A median is not moved by the odd packet that waits for a busy CPU.
  - name: slow-link
    path: /links/link/delay/state/p50
    warning: 30ms
