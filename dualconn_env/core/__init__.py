"""The contract that a problem meets, and the one way to play its episodes."""
