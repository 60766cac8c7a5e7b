"""From what the user wrote to a resolved `Spec`, and from that to points."""
