# Ikeda: log power and 15 mel cepstra, with their deltas, on 20 ms frames every 5 ms: 32 values.
# The paper's audio was at 20 kHz; audio at a lower rate is taken as it is.
kind: mfcc
max_sample_rate: 20000
preemphasis: 0.97
window_ms: 20
step_ms: 5
cepstra: 15
lifter: 0
energy: true
normalise_energy: false
deltas: true
