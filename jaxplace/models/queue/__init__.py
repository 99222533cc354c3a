"""The cheapest servers that meet throughput and delay targets (Gautam 2002)."""
