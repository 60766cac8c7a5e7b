"""The theories, one to a file."""
