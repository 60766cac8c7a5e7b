"""A few inequalities that say where two sides agree. Begin with `explanation`."""
