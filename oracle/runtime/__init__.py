"""What the solvers and the environments run on: compiling, threads and checks of arguments."""
