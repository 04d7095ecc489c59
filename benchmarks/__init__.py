"""Speed and memory, as ratios within one run. `make bench` runs them; docs/speed.md reads them."""
