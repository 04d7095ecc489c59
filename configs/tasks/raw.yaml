# SwitchedMaxLink-Raw-v0: WeakDirect, but the selector sees channel matrices and no link metrics.
scenario:
  relays: 5
  var_sd: 0.2
train:
  observation: channels
