"""What every package needs in order to run: compiling, threads, progress, checks and safe files."""
