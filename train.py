"""Train an agent and report its gap to the optimum: the same as `dualconn train`."""

import sys

from dualconn_cli import main

if __name__ == "__main__":
    main(["train", *sys.argv[1:]])
