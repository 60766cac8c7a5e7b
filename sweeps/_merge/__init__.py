"""Join archives into one, without computing anything."""
