# SwitchedMaxLink-Timely-v0: the fixed-rate model. Only sets that arrive within five slots count.
scenario:
  relays: 4
  antennas: 1
  buffer_packets: 4
  deadline: 5
  target_rate: 1.5
  var_sd: 0
  var_sr: [2, 1, 0.5, 0.25]
  var_rd: [0.25, 0.5, 1, 2]
  error_weight: 0
  delay_weight: 0
