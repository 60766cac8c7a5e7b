"""From a spec to a filled archive: plan, prepare, batch, compute, store."""
