"""Benchmarks, one topic a module. `./run bench` runs them."""
