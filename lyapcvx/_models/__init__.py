"""One file for each bound: its cvxpy problem, and its value at a witness."""
