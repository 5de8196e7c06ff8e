"""The declaration of each table, grouped by subject."""
