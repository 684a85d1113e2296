"""Speed and memory beside their goals. `python -m benchmarks --help` lists them."""
