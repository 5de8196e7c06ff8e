"""The value of a book to run-off, and the capital that it needs."""
