# Park and Un: 12 liftered LPC cepstra and log energy, with their deltas, on 20 ms frames every 10 ms at 16 kHz:
# 26 values. The paper does not say how it scaled the energy; here it is relative to the recording's peak.
kind: lpcc
sample_rate: 16000
preemphasis: 0.95
window_ms: 20
step_ms: 10
lpc_order: 12
cepstra: 12
lifter: 12
energy: true
deltas: true
delta_window: 2
delta_weight: 3.16
delta_energy_weight: 3.16
