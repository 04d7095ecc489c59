# SwitchedMaxLink-WeakDirect-v0: the direct link is 7 dB down, so relay choice matters.
scenario:
  relays: 5
  var_sd: 0.2
