"""What a planner asks after the ranking: how big, is it worth it, how sure, and what if."""
