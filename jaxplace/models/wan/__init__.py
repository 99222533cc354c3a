"""Replicas, link capacities and routing under two budgets."""
