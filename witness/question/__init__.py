"""What is asked: the query, its objective, its cost and its threshold."""
