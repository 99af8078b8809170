"""The paper's problem, one slot at a time: observe, decode, score, encode and repair."""
