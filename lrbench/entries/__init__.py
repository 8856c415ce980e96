"""Making an entry for the leaderboard, and testing one."""
