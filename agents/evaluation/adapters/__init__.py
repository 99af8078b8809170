"""Play any kind of policy on a suite: ours, a function, a torch module, or a library's model."""
