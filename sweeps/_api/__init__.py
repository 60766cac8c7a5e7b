"""The public functions. The command calls these too, so the two cannot drift apart."""
