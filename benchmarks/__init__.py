"""Speed (`python -m benchmarks`) and long statistical checks (`python -m benchmarks.verify`)."""
