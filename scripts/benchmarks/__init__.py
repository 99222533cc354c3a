"""Benchmarks beside their peers. `python -m scripts.benchmarks` runs them and rewrites docs/performance.md."""
