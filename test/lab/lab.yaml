# Baselines need 20 windows. There is no policy.
window: 500ms
incidents: {hold: 3s}
