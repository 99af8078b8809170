"""Where slots come from: simulated cells, replayed files, and users' own generators."""
