"""Real tables: their tasks, their preparation and their validation."""
