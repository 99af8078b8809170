"""Train a policy into a run folder."""
