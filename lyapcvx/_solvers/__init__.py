"""Ways to search for a witness. Nothing here is trusted: the models evaluate what it proposes."""
