"""The chain solved at every count, in a time that grows with N. It takes any law of the jumps."""
