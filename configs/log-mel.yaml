# The logs of 24 mel filters: 24 values every 10 ms.
kind: log-mel
max_sample_rate: 16000
remove_dc: true
filters: 24
