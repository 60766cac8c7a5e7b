"""Questions to a dataset: deviations, agreement, regions and boundaries."""
