# SwitchedMaxLink-Jakes-v0: Mobile under Jakes fading, whose past says more than its last slot.
scenario:
  relays: 5
  var_sd: 0.2
  doppler: 0.05
  doppler_model: jakes
  csi_delay: 2
train:
  history: 4
