"""Speed, memory and stress measurements, and the leaderboard: see `docs/benchmarks.md`."""
