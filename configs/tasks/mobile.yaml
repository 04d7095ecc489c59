# SwitchedMaxLink-Mobile-v0: the channels drift, and the selector sees them two slots late.
scenario:
  relays: 5
  var_sd: 0.2
  doppler: 0.05
  csi_delay: 2
