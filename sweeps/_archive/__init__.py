"""The archive: where it lives, how it is laid out, and how cells get in and out."""
