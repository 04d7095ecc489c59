"""The YAML files that ship with relaygym: tasks, training, sweeps and the paper."""
