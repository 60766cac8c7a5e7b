"""Tables of cases. Each kind of source becomes a `Table`, whose rows are then read in one way."""
