"""One module a subcommand, each with a function `command`.

They import the library inside that function, so that `--help` loads neither NumPy nor torch.
"""
