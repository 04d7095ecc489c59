# SwitchedMaxLink-Deadline-v0: a set that has waited six slots is dropped.
scenario:
  relays: 5
  var_sd: 0.2
  buffer_packets: 8
  deadline: 6
