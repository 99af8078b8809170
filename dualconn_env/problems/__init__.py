"""The offloading problem as a task: its action modes, and the features that it may have."""
