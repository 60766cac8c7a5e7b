"""The chain solved at a few hundred counts, in a time that grows as log N."""
