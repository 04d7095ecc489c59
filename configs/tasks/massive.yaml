# SwitchedMaxLink-Massive-v0: each relay hears on 16 antennas and transmits from the best pair.
scenario:
  relays: 5
  relay_antennas: 16
  var_sd: 0.2
  snr_db: 6
