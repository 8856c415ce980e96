"""The SQLite file of a results directory. All SQL is here."""
