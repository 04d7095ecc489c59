# SwitchedMaxLink-Uneven-v0: a relay that hears the source well reaches the destination badly.
scenario:
  relays: 4
  var_sr: [2, 1, 0.5, 0.25]
  var_rd: [0.25, 0.5, 1, 2]
  var_sd: 0.1
  snr_db: 12
