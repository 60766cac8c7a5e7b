"""Results for other programs and for readers: tables, exports and the report."""
